import type { JsonObject, Part } from "../../shared/message.ts";
import { ancestors, isInterrupted, type Question, type StatusUpdate, type Task, type Turn } from "./state.ts";

export function setStatus(turn: Turn, task: Task, status: Omit<StatusUpdate, "kind" | "at">): void {
  // Records are stamped by different clocks, and a task's time must not run backwards.
  task.updatedAt = Math.max(task.updatedAt, turn.at);
  task.state = status.state;
  turn.state.addUpdate(task, { kind: "status", at: task.updatedAt, ...status });
}

/** Tells the task's callers and its ancestors', except where that would hide a question. */
export function reportProgress(turn: Turn, task: Task, parts: Part[], metadata?: JsonObject): void {
  for (const listener of [task, ...ancestors(turn.state, task)]) {
    if (listener.phase === "ended" || isInterrupted(listener.state)) continue;
    const from = listener === task ? undefined : { agent: task.agent, task: task.id };
    setStatus(turn, listener, { state: listener.state, parts, metadata, from });
  }
}

export function missingWorker(agent: string): Part[] {
  return [{ text: `Waiting for a worker: none is running "${agent}". Start one with \`a2a-mesh worker ${agent}\`.` }];
}

export function openQuestion(turn: Turn, asker: Task, question: Question): void {
  for (const task of [asker, ...ancestors(turn.state, asker)]) {
    task.questions.push(question);
    if (task.questions.length === 1) showNextQuestion(turn, task);
  }
}

export function closeQuestion(turn: Turn, asker: Task, name: string): void {
  for (const task of [asker, ...ancestors(turn.state, asker)]) {
    const index = task.questions.findIndex((question) => question.task === asker.id && question.name === name);
    if (index >= 0) task.questions.splice(index, 1);
    if (index === 0 && task.phase !== "ended") showNextQuestion(turn, task);
  }
}

function showNextQuestion(turn: Turn, task: Task): void {
  const [next] = task.questions;
  if (next) {
    const from = next.task === task.id ? undefined : { agent: next.agent, task: next.task };
    setStatus(turn, task, { state: next.state, parts: next.parts, from });
  } else if (isInterrupted(task.state)) {
    setStatus(turn, task, { state: "working" });
  }
}
