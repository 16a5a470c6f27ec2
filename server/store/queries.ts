import type { AgentProfile } from "../../shared/profile.ts";
import { BACKLOG, type DeadLetter, type Phase, type StoredSchedule, type Task } from "../fold/state.ts";
import type { Store } from "./store.ts";

export interface RunRef {
  id: string;
  run: number;
}

export function inPhase(store: Store, phase: Phase): RunRef[] {
  const query = "SELECT id, run FROM tasks INDEXED BY tasks_open WHERE phase != 'ended' AND phase = ?";
  return store.current().all(query, phase);
}

export function queuedFor(store: Store, agent: string, phase: Phase, limit: number): RunRef[] {
  const query =
    "SELECT id, run FROM tasks INDEXED BY tasks_open WHERE phase != 'ended' AND phase = ? AND agent = ? LIMIT ?";
  return store.current().all(query, phase, agent, limit);
}

export function dueToWake(store: Store, now: number, limit: number): string[] {
  const query = "SELECT id FROM tasks WHERE wake_at <= ? ORDER BY wake_at LIMIT ?";
  return store
    .nearlyCurrent()
    .all<{ id: string }>(query, now, limit)
    .map(({ id }) => id);
}

/** Of any task or schedule. */
export function nextTimer(store: Store): number {
  const query = `SELECT (SELECT min(wake_at) FROM tasks WHERE wake_at IS NOT NULL) AS task,
    (SELECT min(at) FROM registry WHERE kind = 'schedule') AS schedule`;
  const next = store.nearlyCurrent().get<{ task: number | null; schedule: number | null }>(query);
  return Math.min(next?.task ?? Infinity, next?.schedule ?? Infinity);
}

export function owingWebhooks(store: Store): string[] {
  return store
    .current()
    .all<{ id: string }>("SELECT id FROM tasks WHERE owes_webhook")
    .map(({ id }) => id);
}

/** When the tree ended that has `skip` trees ending before it. */
export function endTime(store: Store, skip: number): number | undefined {
  const query = `SELECT updated_at AS at FROM tasks INDEXED BY tasks_ended WHERE phase = 'ended' AND is_root
    AND id NOT IN (SELECT root FROM tasks WHERE owes_webhook) ORDER BY updated_at LIMIT 1 OFFSET ?`;
  return store.current().get<{ at: number }>(query, skip)?.at;
}

/** The root, then its descendants, oldest first. */
export function treeOf(store: Store, root: Task): Task[] {
  const query = "SELECT doc FROM tasks WHERE NOT is_root AND root = ? ORDER BY created_at, id";
  return [root, ...store.current().docs<Task>(query, root.id)];
}

/** The same caller's root tasks that came before this one in its context, newest first. */
export function earlierInContext(store: Store, task: Task, limit: number): Task[] {
  const query = `SELECT doc FROM tasks INDEXED BY tasks_in_context WHERE context = ? AND caller = ? AND (created_at, id) < (?, ?)
    AND is_root ORDER BY created_at DESC, id DESC LIMIT ?`;
  return store.current().docs(query, task.contextId, task.caller, task.createdAt, task.id, limit);
}

/** How many tasks wait for a worker, by agent. Agents with none are left out. */
export function backlogs(store: Store): { agent: string; count: number }[] {
  const query = `SELECT agent, sum(count) AS count FROM tallies WHERE phase IN (SELECT value FROM json_each(?))
    GROUP BY agent HAVING sum(count) > 0`;
  return store.current().all(query, JSON.stringify(BACKLOG));
}

export function announcedAgents(store: Store): AgentProfile[] {
  return store.current().docs("SELECT doc FROM registry WHERE kind = 'agent' ORDER BY key");
}

export function dueSchedules(store: Store, now: number, limit: number): StoredSchedule[] {
  return store
    .nearlyCurrent()
    .docs("SELECT doc FROM registry WHERE kind = 'schedule' AND at <= ? ORDER BY at LIMIT ?", now, limit);
}

/** Without a caller, everyone's. */
export function schedulesOf(store: Store, caller: string | undefined): StoredSchedule[] {
  const query = "SELECT doc FROM registry WHERE kind = 'schedule' AND (?1 IS NULL OR caller = ?1) ORDER BY key";
  return store.current().docs(query, caller ?? null);
}

export type DeadLetterSummary = Pick<DeadLetter, "task" | "agent" | "caller" | "at" | "reason">;

/** Newest first. Without a caller, everyone's. */
export function deadLettersOf(store: Store, caller: string | undefined, limit: number): DeadLetterSummary[] {
  const query = `SELECT key AS task, doc ->> 'agent' AS agent, caller, at, doc ->> 'reason' AS reason FROM registry
    WHERE kind = 'deadLetter' AND (?1 IS NULL OR caller = ?1) ORDER BY at DESC LIMIT ?2`;
  return store.current().all(query, caller ?? null, limit);
}
