import { ON_QUEUE, type Phase } from "../fold/state.ts";
import type { Store } from "../store/store.ts";

const OLDEST_EXAMINED = 100;

/** A task joins a queue when it is created, when its last run ends, or when its last wait settles. */
const QUEUED_SINCE = `SELECT min(max(
    created_at,
    coalesce(doc ->> '$.runs[#-1].endedAt', 0),
    coalesce((SELECT items ->> '$[#-1].at' FROM journal WHERE task = id ORDER BY last DESC LIMIT 1), 0)
  )) AS since FROM (
    SELECT id, created_at, doc FROM tasks INDEXED BY tasks_open
    WHERE phase != 'ended' AND phase = ? AND agent = ? AND urgent = ? ORDER BY created_at LIMIT ${OLDEST_EXAMINED}
  )`;

export function openTasks(store: Store): { agent: string; phase: Phase; count: number }[] {
  const query = `SELECT agent, phase, sum(count) AS count FROM tallies WHERE phase != 'ended'
    GROUP BY agent, phase HAVING sum(count) > 0`;
  return store.current().all(query);
}

/** Since when the agent's longest-waiting task has been on its queue. Infinity if none is. */
export function queuedSince(store: Store, agent: string): number {
  const since = (phase: Phase, urgent: boolean): number =>
    store.current().get<{ since: number | null }>(QUEUED_SINCE, phase, agent, urgent)?.since ?? Infinity;
  return Math.min(...ON_QUEUE.flatMap((phase) => [since(phase, true), since(phase, false)]));
}

export function deadLetterCounts(store: Store): { agent: string; count: number }[] {
  const query = "SELECT doc ->> 'agent' AS agent, count(*) AS count FROM registry WHERE kind = 'deadLetter' GROUP BY 1";
  return store.current().all(query);
}
