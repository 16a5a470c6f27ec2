import type { Task } from "../fold/state.ts";
import type { Store } from "../store/store.ts";

export type Ending = Pick<Task, "agent" | "state" | "createdAt" | "updatedAt">;

/** Those among the newest tasks that have ended since a time. */
export function recentEndings(store: Store, since: number, newest: number): Ending[] {
  const query = `SELECT agent, state, created_at AS createdAt, updated_at AS updatedAt
    FROM (SELECT agent, state, phase, created_at, updated_at FROM tasks ORDER BY rowid DESC LIMIT ?)
    WHERE phase = 'ended' AND updated_at >= ?`;
  return store.current().all(query, newest, since);
}

export function isDeadLetter(store: Store, task: string): boolean {
  return store.current().get("SELECT 1 FROM registry WHERE kind = 'deadLetter' AND key = ?", task) !== undefined;
}

/** Without a caller, everyone's. */
export function countDeadLetters(store: Store, caller: string | undefined): number {
  const query = "SELECT count(*) AS count FROM registry WHERE kind = 'deadLetter' AND (?1 IS NULL OR caller = ?1)";
  return store.current().get<{ count: number }>(query, caller ?? null)?.count ?? 0;
}
