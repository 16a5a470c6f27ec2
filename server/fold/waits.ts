import type { Json } from "../../shared/message.ts";
import type { ReportOf } from "../../shared/reports.ts";
import { createTask, enforceDeadline, settle } from "./lifecycle.ts";
import { keepOutput, retract } from "./output.ts";
import { requestRun } from "./queueing.ts";
import { receivedAt, type Task, type Turn } from "./state.ts";
import { openQuestion, reportProgress } from "./status.ts";

export const MAX_CALL_DEPTH = 16;

export function call(turn: Turn, parent: Task, report: ReportOf<"call">): void {
  const { name, task: id, agent, message, streamTo, timeoutMs = Infinity, trace = parent.trace } = report;
  // Were it written again after a crash, it would land behind what the child has streamed.
  if (report.cursor) keepOutput(parent, report.cursor);
  if (parent.depth >= MAX_CALL_DEPTH) {
    const message = `Calls nest at most ${MAX_CALL_DEPTH} deep. Look for agents that call each other in a circle.`;
    parent.waits.push({ name, kind: "call", startedAt: turn.at });
    settle(turn, parent, name, { failure: { message, kind: "error" } });
    return;
  }
  const deadline = Math.min(parent.deadline ?? Infinity, turn.at + timeoutMs);
  const { caller, contextId, root, urgent, budget } = parent;
  const inherited = { caller, contextId, root, urgent, budget, trace, depth: parent.depth + 1 };
  const own = {
    id,
    agent,
    parent: { task: parent.id, name, streamTo },
    deadline: deadline === Infinity ? undefined : deadline,
  };
  parent.waits.push({ name, kind: "call", startedAt: turn.at, child: id });
  requestRun(turn, createTask(turn, { ...own, ...inherited }, { message, by: caller }));
}

export function ask(turn: Turn, task: Task, { name, parts, state, timeoutMs }: ReportOf<"ask">): void {
  task.waits.push({
    name,
    kind: "ask",
    startedAt: turn.at,
    until: timeoutMs === undefined ? undefined : turn.at + timeoutMs,
  });
  const early = task.inbox.shift();
  if (early === undefined) openQuestion(turn, task, { task: task.id, agent: task.agent, name, parts, state });
  else answer(turn, task, name, { task, seq: early });
}

/** Answers a question with the message that a task's update holds. */
export function answer(turn: Turn, asker: Task, name: string, source: { task: Task; seq: number }): void {
  const { received, at } = receivedAt(turn.state, source.task, source.seq);
  settle(turn, asker, name, { value: { message: received.message, by: received.by, at } as Json });
}

export function sleep(turn: Turn, task: Task, { name, forMs }: ReportOf<"sleep">): void {
  task.waits.push({ name, kind: "sleep", startedAt: turn.at, until: turn.at + forMs });
}

export function retry(turn: Turn, task: Task, { name, error, afterMs }: ReportOf<"retry">): void {
  task.waits.push({ name, kind: "retry", startedAt: turn.at, until: turn.at + afterMs, error });
  retract(turn, task, (draft) => draft.step === name);
  const subject = name === "" ? `Agent "${task.agent}"` : `Step "${name}"`;
  reportProgress(turn, task, [{ text: `${subject} will be tried again in ${Math.round(afterMs / 1000)} s: ${error}` }]);
}

export function wake(turn: Turn, task: Task): void {
  if (enforceDeadline(turn, task)) return;
  const due = task.waits.filter(({ until = Infinity }) => until <= turn.at);
  for (const wait of due.sort((a, b) => (a.until ?? 0) - (b.until ?? 0))) settle(turn, task, wait.name);
}
