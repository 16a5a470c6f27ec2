import type { EventOf } from "../../shared/events.ts";
import type { StopCause } from "../../shared/signals.ts";
import { enforceDeadline, fail, keepDeadLetter } from "./lifecycle.ts";
import { retract } from "./output.ts";
import { concurrencyOf, hold, journalArrivals, requestRun, vacate } from "./queueing.ts";
import { ON_QUEUE, type Task, type Turn } from "./state.ts";
import { setStatus } from "./status.ts";

/** One crash is most often the machine's fault, and its runs resume at once. After a second they run alone. */
export const CRASHES_BEFORE_ISOLATION = 2;
const CRASHES_ALONE = 3;
const RUNS_KEPT = 50;

/** The first claim of a run wins it for good. Every other is told to stop. */
export function claim(turn: Turn, event: EventOf<"run.claimed">): void {
  const { lease, worker, awaits } = event;
  const task = turn.state.task(event.task);
  if (task && task.phase !== "ended" && task.run === event.run && !enforceDeadline(turn, task))
    contest(turn, task, event);

  if (task?.holder?.lease !== lease) turn.effects.push({ kind: "stop", worker, lease, cause: causeOfStop(task) });
  else if (awaits) turn.effects.push({ kind: "grant", task: task.id, lease, withBrief: awaits === "brief" });
}

export function causeOfStop(task: Task | undefined): StopCause {
  return task?.state === "canceled" ? "canceled" : "superseded";
}

function contest(turn: Turn, task: Task, event: EventOf<"run.claimed">): void {
  if (task.holder) {
    // A first delivery of the same job is a second copy of it, or a claim that was late. Neither says the holder died.
    const cameBack = event.redelivered && task.holder.job === event.job && task.holder.lease !== event.lease;
    if (cameBack) crash(turn, task);
  } else if (ON_QUEUE.includes(task.phase)) {
    // Tasks that were queued before their agent's limit was known meet it here.
    const limit = concurrencyOf(turn, task.agent);
    if (limit !== undefined && turn.state.count(task.agent, ["running"]) >= limit) hold(turn, task);
    else begin(turn, task, event);
  }
}

function begin(turn: Turn, task: Task, event: EventOf<"run.claimed">): void {
  task.phase = "running";
  task.holder = { lease: event.lease, worker: event.worker, job: event.job, reports: 0 };
  task.runs.push({ run: task.run, worker: event.workerName, startedAt: turn.at });
  if (task.runs.length > RUNS_KEPT) task.runs.shift();
  // A worker can die before its claim is out. This alone never isolates a task, as it proves nothing.
  if (event.redelivered) task.crashes = Math.max(task.crashes, 1);
  if (event.awaits === "brief") journalArrivals(turn, task);
  if (task.state === "submitted") setStatus(turn, task, { state: "working" });
  retract(turn, task, () => true);
}

/** The run's worker is gone: its job came back, or its lease ran out. */
export function crash(turn: Turn, task: Task): void {
  if (!task.holder) return;
  turn.effects.push({ kind: "stop", worker: task.holder.worker, lease: task.holder.lease, cause: "superseded" });
  vacate(turn, task, "crashed");
  task.crashes++;
  if (task.crashes < CRASHES_BEFORE_ISOLATION + CRASHES_ALONE) {
    requestRun(turn, task);
    return;
  }
  const reason = `This task crashed or froze its worker ${CRASHES_ALONE} times while it ran alone. Fix agent "${task.agent}", then run the dead letter again.`;
  keepDeadLetter(turn, task, reason);
  fail(turn, task, reason);
}
