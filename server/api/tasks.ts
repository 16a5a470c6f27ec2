import type { Entry } from "../../shared/jobs.ts";
import { requestOf, type Task, type Wait } from "../fold/state.ts";
import { treeOf } from "../store/queries.ts";
import type { Store } from "../store/store.ts";
import { clip, isoTime, titleOf } from "./format.ts";
import { isDeadLetter } from "./queries.ts";
import type { Step, TaskSummary, TaskTree } from "./types.ts";

/** A title means reading the request, and a page of large ones would hold up the gateway. */
const MAX_TITLED_BYTES = 1024 * 1024;
const MAX_TREE_TASKS = 500;
const ERROR_CHARS = 1000;

/** Names its fields one by one, as a stored task also holds webhook credentials. */
export function summaryOf(store: Store, task: Task): TaskSummary {
  const { id, agent, caller, contextId, state, usage } = task;
  const bytes = task.artifacts.reduce((sum, artifact) => sum + artifact.bytes, task.bytes);
  return {
    id,
    agent,
    caller,
    contextId,
    parent: task.parent?.task,
    state,
    title: bytes > MAX_TITLED_BYTES ? "" : titleOf(requestOf(store, task).message.parts),
    urgent: task.urgent ?? false,
    createdAt: isoTime(task.createdAt),
    updatedAt: isoTime(task.updatedAt),
    tokens: {
      input: usage.reduce((sum, { input }) => sum + input, 0),
      output: usage.reduce((sum, { output }) => sum + output, 0),
    },
  };
}

/** The task with its descendants, and what each of them did when. */
export function describeTree(store: Store, top: Task): TaskTree {
  const family = treeOf(store, store.task(top.root) ?? top);
  const childrenOf = Map.groupBy(family, (task) => task.parent?.task);
  let room = MAX_TREE_TASKS - 1;

  const describe = (task: Task): TaskTree => {
    const children = childrenOf.get(task.id) ?? [];
    const shown = children.slice(0, room);
    room -= shown.length;
    return {
      ...summaryOf(store, task),
      deadline: isoTime(task.deadline),
      budget: task.budget,
      deadLetter: task.state === "failed" && isDeadLetter(store, task.id),
      runs: task.runs.map(({ worker, startedAt, endedAt, outcome }) => ({
        worker,
        startedAt: isoTime(startedAt),
        endedAt: isoTime(endedAt),
        outcome,
      })),
      steps: stepsOf(store, task),
      children: shown.map(describe),
      omitted: children.length - shown.length || undefined,
    };
  };
  return describe(top);
}

function stepsOf(store: Store, task: Task): Step[] {
  const settled = [...store.journal(task), ...task.arrived].map(settledStep);
  return [...settled, ...task.waits.map(openStep)].sort((a, b) => Date.parse(a.startedAt) - Date.parse(b.startedAt));
}

function settledStep({ name, kind, startedAt, at, failure, child, value }: Entry): Step {
  const answer = kind === "ask" ? (value as { by: string; at: number } | undefined) : undefined;
  return {
    name,
    kind,
    startedAt: isoTime(startedAt),
    endedAt: isoTime(at),
    error: failure && clip(failure.message, ERROR_CHARS),
    child,
    answeredBy: answer?.by,
    answeredAt: isoTime(answer?.at),
  };
}

function openStep({ name, kind, startedAt, until, error, child }: Wait): Step {
  return {
    name,
    kind,
    startedAt: isoTime(startedAt),
    until: isoTime(until),
    error: error && clip(error, ERROR_CHARS),
    child,
  };
}
