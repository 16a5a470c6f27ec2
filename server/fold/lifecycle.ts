import type { TaskOptions } from "../../shared/events.ts";
import type { Entry } from "../../shared/jobs.ts";
import { type Json, type Part, sizeOf, textOf } from "../../shared/message.ts";
import type { StopCause } from "../../shared/signals.ts";
import { closeArtifacts } from "./output.ts";
import { requestRun, vacate } from "./queueing.ts";
import {
  ancestors,
  type FinalState,
  isoTime,
  ON_QUEUE,
  type Received,
  requestOf,
  type StatusUpdate,
  type Task,
  type Turn,
} from "./state.ts";
import { closeQuestion, reportProgress, setStatus } from "./status.ts";
import { resultOf, viewOf } from "./view.ts";

type Identity = Pick<
  Task,
  "id" | "agent" | "caller" | "contextId" | "root" | "depth" | "parent" | "urgent" | "deadline" | "budget" | "trace"
>;

export interface RootRequest {
  id: string;
  agent: string;
  received: Received;
  options: TaskOptions;
  contextId?: string;
  trace?: string;
  note?: Part[];
}

export function createRoot(turn: Turn, { id, agent, received, options, contextId, trace, note }: RootRequest): Task {
  const startAt = Math.max(turn.at, options.runAt ?? 0);
  const deadline = options.timeoutMs === undefined ? undefined : startAt + options.timeoutMs;
  const { urgent, tokens: budget } = options;
  const identity = { id, agent, caller: received.by, contextId: contextId ?? id, root: id, depth: 0 };
  const task = createTask(
    turn,
    { ...identity, urgent, deadline, budget, trace },
    received,
    startAt > turn.at ? startsAt(startAt) : note,
  );
  if (startAt > turn.at) task.waits.push({ name: "", kind: "sleep", startedAt: turn.at, until: startAt });
  else requestRun(turn, task);
  return task;
}

function startsAt(time: number): Part[] {
  return [{ text: `Starts at ${isoTime(time)}.` }];
}

export function createTask(turn: Turn, identity: Identity, received: Received, note?: Part[]): Task {
  const task: Task = {
    ...identity,
    state: "submitted",
    phase: "waiting",
    createdAt: turn.at,
    updatedAt: turn.at,
    seq: 0,
    run: 0,
    runs: [],
    crashes: 0,
    entries: 0,
    bytes: sizeOf(received.message.parts),
    waits: [],
    arrived: [],
    inbox: [],
    questions: [],
    artifacts: [],
    drafts: [],
    usage: [],
    webhooks: [],
  };
  turn.state.addTask(task);
  setStatus(turn, task, { state: "submitted", received, parts: note });
  return task;
}

/** Gives a wait its outcome. A wait that is no longer open stays as it was. */
export function settle(turn: Turn, task: Task, name: string, outcome: Pick<Entry, "value" | "failure"> = {}): void {
  const index = task.waits.findIndex((wait) => wait.name === name);
  const [wait] = index < 0 ? [] : task.waits.splice(index, 1);
  if (!wait) return;
  const { kind, startedAt, child, error } = wait;
  const failure = error === undefined ? outcome.failure : { message: error, kind: "error" as const };
  task.arrived.push({ name, kind, startedAt, at: turn.at, child, value: outcome.value, failure });
  task.bytes += JSON.stringify(outcome).length;
  if (kind === "ask") closeQuestion(turn, task, name);
  turn.stirred.add(task.id);
}

interface Ending extends Pick<StatusUpdate, "parts" | "metadata" | "bare"> {
  state: FinalState;
  /** Given when the task is ended from outside, so that its worker must be told. */
  cause?: StopCause;
}

/** The one way to a final state. The first ending stands, and takes all open descendants with it. */
export function end(turn: Turn, task: Task, { cause, ...status }: Ending): void {
  if (task.phase === "ended") return;
  if (task.holder && cause)
    turn.effects.push({ kind: "stop", worker: task.holder.worker, lease: task.holder.lease, cause });
  if (!task.holder && task.runs.length > 0) turn.effects.push({ kind: "cleanUp", task: task.id });
  if (ON_QUEUE.includes(task.phase)) turn.effects.push({ kind: "withdraw", task: task.id });
  vacate(turn, task, status.state);
  task.phase = "ended";
  task.arrived = [];
  task.drafts = [];

  for (const wait of task.waits.splice(0)) {
    const child = wait.child === undefined ? undefined : turn.state.task(wait.child);
    if (child) cancel(turn, child);
    if (wait.kind === "ask") closeQuestion(turn, task, wait.name);
  }
  if (status.state === "completed") closeArtifacts(turn, task);
  setStatus(turn, task, status);
  tellParent(turn, task, cause === "overdue");
}

export function cancel(turn: Turn, task: Task): void {
  end(turn, task, { state: "canceled", cause: "canceled" });
}

export function fail(turn: Turn, task: Task, reason: string): void {
  end(turn, task, { state: "failed", parts: [{ text: reason }], cause: "canceled" });
}

/** Ends the task if it is overdue, starting from the highest ancestor that is, and says whether it was. */
export function enforceDeadline(turn: Turn, task: Task): boolean {
  const overdue = ({ deadline = Infinity }: Task): boolean => deadline <= turn.at;
  if (!overdue(task)) return false;
  const highest = ancestors(turn.state, task).findLast(overdue) ?? task;
  const text = `Timed out: the deadline was ${isoTime(highest.deadline ?? 0)}.`;
  end(turn, highest, { state: "failed", parts: [{ text }], cause: "overdue" });
  return true;
}

export function keepDeadLetter(turn: Turn, task: Task, reason: string): void {
  const { message, metadata } = requestOf(turn.state, task);
  const { id, agent, caller, urgent, budget } = task;
  const options = { urgent, tokens: budget };
  turn.state.put("deadLetter", id, { task: id, agent, caller, at: turn.at, reason, message, metadata, options });
}

function tellParent(turn: Turn, child: Task, overdue: boolean): void {
  const parent = child.parent && turn.state.task(child.parent.task);
  if (!child.parent || !parent || parent.phase === "ended") return;
  const view = viewOf(turn.state, child);
  if (child.state === "completed") {
    settle(turn, parent, child.parent.name, { value: resultOf(view) as Json });
    return;
  }
  const verb = { failed: "failed", rejected: "rejected the task", canceled: "was canceled" }[child.state as string];
  const reason = textOf(view.status.parts ?? []);
  const message = `Agent "${child.agent}" ${overdue ? "timed out." : reason ? `${verb}: ${reason}` : `${verb}.`}`;
  reportProgress(turn, child, [{ text: message }]);
  settle(turn, parent, child.parent.name, { failure: { message, kind: overdue ? "timeout" : "error" } });
}
