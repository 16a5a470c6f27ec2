import type { Brief } from "../../shared/jobs.ts";
import { sizeOf, type Turn } from "../../shared/message.ts";
import { requestOf, type Task, tokensLeft } from "../fold/state.ts";
import { resultOf, viewOf } from "../fold/view.ts";
import { earlierInContext } from "../store/queries.ts";
import type { Store } from "../store/store.ts";

const HISTORY_TASKS = 50;
const HISTORY_BYTES = 1024 * 1024;
const MAX_REFERENCES = 16;

export function briefOf(store: Store, task: Task): Brief {
  const { root, contextId, caller, cursor, deadline, trace } = task;
  const { message, metadata } = requestOf(store, task);
  const payer = task.budget === undefined ? undefined : store.task(root);
  return {
    root,
    contextId,
    caller,
    message,
    metadata,
    history: task.parent || contextId === task.id ? undefined : historyOf(store, task),
    references: message.referenceTaskIds && referencesOf(store, task, message.referenceTaskIds),
    journal: store.journal(task),
    waiting: [...task.waits, ...task.arrived].map(({ name }) => name),
    cursor,
    deadline,
    tokensLeft: payer && tokensLeft(payer),
    trace,
  };
}

/** The latest turns that fit, as they stood when the task was created, so that every replay sees the same. */
function historyOf(store: Store, task: Task): Turn[] {
  const turns: Turn[] = [];
  let room = HISTORY_BYTES;
  for (const earlier of earlierInContext(store, task, HISTORY_TASKS)) {
    for (const turn of turnsOf(store, earlier, task).reverse()) {
      room -= sizeOf(turn.parts);
      if (room < 0) return turns.reverse();
      turns.push(turn);
    }
  }
  return turns.reverse();
}

function turnsOf(store: Store, earlier: Task, reader: Task): Turn[] {
  const view = viewOf(store, earlier);
  const turns: Turn[] = view.history
    .filter(({ at }) => at <= reader.createdAt)
    .map(({ role, parts }) => ({ role, parts }));
  if (endedBefore(earlier, reader) && view.artifacts.length > 0) turns.push({ role: "agent", parts: resultOf(view) });
  return turns;
}

function referencesOf(store: Store, task: Task, ids: string[]): Brief["references"] {
  return [...new Set(ids)].slice(0, MAX_REFERENCES).flatMap((id) => {
    const other = store.task(id);
    if (other?.caller !== task.caller) return [];
    return { id, parts: endedBefore(other, task) ? resultOf(viewOf(store, other)) : [] };
  });
}

function endedBefore(other: Task, reader: Task): boolean {
  return other.phase === "ended" && other.updatedAt <= reader.createdAt;
}
