import { FORMAT } from "../../shared/events.ts";
import { type Job, queueName } from "../../shared/jobs.ts";
import { CRASHES_BEFORE_ISOLATION } from "../fold/claims.ts";
import type { Task } from "../fold/state.ts";
import { backlogs, inPhase, queuedFor } from "../store/queries.ts";
import { briefOf } from "./brief.ts";
import { Bundler } from "./bundler.ts";
import type { Office } from "./office.ts";

const INLINE_BYTES = 64 * 1024;
const BUNDLED_BYTES = 8 * 1024;
/** Most runs have begun by then, and need no note in the log that they were queued. */
const NOTE_AFTER_MS = 200;
const UNATTENDED_AT_ONCE = 500;
const WARN_EVERY_MS = 30_000;

/** Puts a job on a queue for each run that is due. A successor sends again what was not yet noted as queued. */
export class Dispatcher {
  private sent = new Map<string, { run: number; confirmedAt?: number }>();
  private readonly warnedAt = new Map<string, number>();
  private readonly bundler: Bundler;
  private readonly prefix: string;
  private count = 0;

  constructor(private readonly office: Office) {
    this.bundler = new Bundler(office);
    this.prefix = office.clock.id().slice(-12);
  }

  /** `firstTime` says that no job can have been sent for the run yet, and that the task's state is current. */
  dispatch(id: string, run: number, firstTime: boolean): void {
    const { store, clock } = this.office;
    const task = store.task(id);
    if (task?.phase !== "due" || task.run !== run || this.sent.get(id)?.run === run) return;

    const attempt: { run: number; confirmedAt?: number } = { run };
    this.sent.set(id, attempt);
    this.enqueue(task, firstTime).then(
      () => {
        attempt.confirmedAt = clock.now();
      },
      () => {
        if (this.sent.get(id) === attempt) this.sent.delete(id);
      },
    );
  }

  /** Ends a series of calls to `dispatch`. */
  flush(): void {
    this.bundler.flush();
  }

  /** Sends the jobs that are missing, and notes in the log those that are safely queued. */
  reconcile(): void {
    const { store, broker, clock, replica } = this.office;
    if (broker.trouble) return;
    const earlier = this.sent;
    this.sent = new Map();
    for (const { id, run } of inPhase(store, "due")) {
      const attempt = earlier.get(id);
      if (attempt?.run !== run) {
        this.dispatch(id, run, false);
        continue;
      }
      this.sent.set(id, attempt);
      if (clock.now() - (attempt.confirmedAt ?? Infinity) >= NOTE_AFTER_MS) {
        attempt.confirmedAt = clock.now();
        replica.writer.write({ type: "task.queued", task: id, run });
      }
    }
  }

  /** Says, in the tasks' status and in the gateway's log, which worker is missing. */
  noteMissingWorkers(): void {
    const { store, directory, replica, clock, logger } = this.office;
    for (const { agent, count } of backlogs(store)) {
      if (!directory.isUnattended(agent)) continue;
      for (const { id, run } of queuedFor(store, agent, "queued", UNATTENDED_AT_ONCE)) {
        replica.writer.write({ type: "task.queued", task: id, run, unattended: true });
      }
      if (clock.now() - (this.warnedAt.get(agent) ?? 0) < WARN_EVERY_MS) continue;
      this.warnedAt.set(agent, clock.now());
      logger.warn(`Tasks wait, but no worker is running "${agent}". Start one with \`a2a-mesh worker ${agent}\`.`, {
        waiting: count,
      });
    }
  }

  private enqueue(task: Task, firstTime: boolean): Promise<void> {
    const { store, broker, clock } = this.office;
    const outcome = task.runs.at(-1)?.outcome;
    const urgent = task.urgent || outcome === "crashed" || outcome === "released";
    const queue = queueName(task.agent, urgent);
    const alone = task.crashes >= CRASHES_BEFORE_ISOLATION || undefined;
    const id = `${this.prefix}.${++this.count}`;
    const job: Job = { v: FORMAT, id, task: task.id, run: task.run, at: clock.now(), alone };

    // A job without a brief cannot be begun before its claim is granted.
    const bounded = task.budget !== undefined || store.get("agent", task.agent)?.concurrency !== undefined;
    if (firstTime && !alone && !bounded && task.bytes < INLINE_BYTES) {
      const briefed = JSON.stringify({ ...job, brief: briefOf(store, task) });
      if (briefed.length < BUNDLED_BYTES && !urgent) return this.bundler.enqueue(task.agent, briefed);
      if (briefed.length < INLINE_BYTES) return broker.enqueue(queue, briefed);
    }
    return broker.enqueue(queue, JSON.stringify(job));
  }
}
