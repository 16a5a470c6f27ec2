import type { Step, TaskTree } from "../../../../api/types.ts";
import { STATES, type Tone } from "../../components/basics.tsx";
import { count, dateTime } from "../../format.ts";
import { hasEnded } from "../../gateway/live-task.ts";

export interface Span {
  from: number;
  to: number;
}

export interface Row extends Span {
  kind: "task" | "step" | "wait";
  depth: number;
  label: string;
  tone: Tone;
  /** A child's id. */
  task?: string;
  note?: string;
  /** The stretches that a task spent on a worker. */
  runs: (Span & { crashed: boolean; title: string })[];
}

/** The tree from top to bottom: each task, then its steps and waits in order, with a child in place of its call. */
export function rowsOf(task: TaskTree, now: number, depth = 0): Row[] {
  const end = hasEnded(task.state) ? Date.parse(task.updatedAt) : now;
  const children = new Map(task.children.map((child) => [child.id, child]));
  const attempts = new Map<string, number>();

  const branches = task.steps.flatMap((step) => {
    if (step.child !== undefined && children.has(step.child)) return [];
    if (step.kind === "retry") attempts.set(step.name, (attempts.get(step.name) ?? 0) + 1);
    return [[stepRow(step, attempts.get(step.name) ?? 0, end, depth + 1)]];
  });
  branches.push(...task.children.map((child) => rowsOf(child, now, depth + 1)));
  branches.sort(([a], [b]) => (a?.from ?? 0) - (b?.from ?? 0));
  return [taskRow(task, end, depth), ...branches.flat()];
}

function taskRow(task: TaskTree, end: number, depth: number): Row {
  const runs = task.runs.map(({ worker, startedAt, endedAt, outcome = "running" }) => ({
    ...spanOf(startedAt, endedAt, end),
    crashed: outcome === "crashed",
    title: `On ${worker}: ${outcome}`,
  }));
  const crashes = runs.filter((run) => run.crashed).length;
  const tokens = task.tokens.input + task.tokens.output;
  const notes = [
    depth > 0 && task.state !== "completed" && STATES[task.state].label,
    tokens > 0 && count(tokens, "token"),
    crashes > 0 && `lost its worker ${crashes === 1 ? "once" : `${crashes} times`}`,
    task.omitted && `${count(task.omitted, "child task")} not shown`,
  ];
  return {
    kind: "task",
    depth,
    label: task.agent,
    tone: STATES[task.state].tone,
    task: depth > 0 ? task.id : undefined,
    note: notes.filter(Boolean).join(" · "),
    ...spanOf(task.createdAt, undefined, end),
    runs,
  };
}

function stepRow(step: Step, failedAttempts: number, end: number, depth: number): Row {
  const { name, kind, error, until, endedAt } = step;
  const row: Row = {
    kind: "wait",
    depth,
    label: name,
    tone: "calm",
    runs: [],
    ...spanOf(step.startedAt, endedAt, end),
  };
  switch (kind) {
    case "retry":
      return { ...row, label: name || "retry", tone: "bad", note: `Attempt ${failedAttempts} failed: ${error}` };
    case "ask":
      return { ...row, tone: "warn", note: answerNote(step) };
    case "sleep":
      return { ...row, label: name || "start time", note: until && `Until ${dateTime(until)}` };
    default:
      return { ...row, kind: "step", tone: error ? "bad" : "busy", note: error };
  }
}

function answerNote({ answeredBy, answeredAt, endedAt }: Step): string {
  if (answeredAt) return `Answered by ${answeredBy}, ${dateTime(answeredAt)}`;
  return endedAt ? "No answer came in time" : "Waiting for an answer";
}

/** The two ends may be stamped by different clocks. */
function spanOf(startedAt: string, endedAt: string | undefined, otherwise: number): Span {
  const from = Date.parse(startedAt);
  return { from, to: Math.max(from, endedAt ? Date.parse(endedAt) : otherwise) };
}
