import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type { Page } from "./split.ts";
import type { Job, Outcome } from "./thread.ts";

const TIME_LIMIT_SECONDS = 60;

let thread: Worker | undefined;
let queue: Promise<unknown> = Promise.resolve();

/** The parsers do not pause, so they run on a thread of their own, where they cannot hold up a heartbeat. */
export function convertOffThread(job: Job): Promise<Page[]> {
  const pages = queue.then(() => run(job));
  queue = pages.catch(() => undefined);
  return pages;
}

async function run(job: Job): Promise<Page[]> {
  thread ??= new Worker(new URL("./thread.ts", import.meta.url));
  const outcome = await ask(thread, job);
  if ("fault" in outcome) throw new Error(outcome.fault);
  return outcome.pages;
}

async function ask(worker: Worker, job: Job): Promise<Outcome> {
  const signal = AbortSignal.timeout(TIME_LIMIT_SECONDS * 1000);
  worker.ref();
  try {
    worker.postMessage(job);
    const [outcome] = await once(worker, "message", { signal });
    return outcome;
  } catch (error) {
    thread = undefined;
    void worker.terminate();
    return { fault: signal.aborted ? `it took more than ${TIME_LIMIT_SECONDS} s` : (error as Error).message };
  } finally {
    worker.unref();
  }
}
