import { parentPort } from "node:worker_threads";
import { convert, type Format } from "./formats.ts";
import type { Page } from "./split.ts";

export interface Job {
  format: Format;
  bytes: Uint8Array;
}

export type Outcome = { pages: Page[] } | { fault: string };

parentPort?.on("message", async ({ format, bytes }: Job) => {
  const outcome: Outcome = await convert(format, bytes).then(
    (pages) => ({ pages }),
    (error: Error) => ({ fault: error.message }),
  );
  parentPort?.postMessage(outcome);
});
