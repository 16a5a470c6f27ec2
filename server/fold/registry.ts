import type { EventOf } from "../../shared/events.ts";
import { createRoot } from "./lifecycle.ts";
import { isoTime, type Leadership, type State, type Turn } from "./state.ts";

export function leadershipOf(state: State): Leadership | undefined {
  return state.get("leadership", "");
}

/** The first claim of a term wins it. */
export function claimTerm(turn: Turn, { term, gateway, instance, retentionMs }: EventOf<"term.claimed">): void {
  const current = leadershipOf(turn.state);
  if (current && term <= current.term) return;
  const { firstRetentionMs = retentionMs, checkpointAt = turn.at } = current ?? {};
  turn.state.put("leadership", "", { term, gateway, instance, firstRetentionMs, checkpointAt });
}

export function noteCheckpoint(turn: Turn): void {
  const current = leadershipOf(turn.state);
  if (current) turn.state.put("leadership", "", { ...current, checkpointAt: turn.at });
}

export function createSchedule(turn: Turn, { schedule, nextAt }: EventOf<"schedule.created">): void {
  if (turn.state.get("schedule", schedule.id)) return;
  turn.state.put("schedule", schedule.id, { ...schedule, createdAt: turn.at, nextAt });
}

export function pauseSchedule(turn: Turn, id: string): void {
  const schedule = turn.state.get("schedule", id);
  if (schedule) turn.state.put("schedule", id, { ...schedule, nextAt: undefined });
}

export function resumeSchedule(turn: Turn, { id, nextAt }: EventOf<"schedule.resumed">): void {
  const schedule = turn.state.get("schedule", id);
  if (schedule && schedule.nextAt === undefined) turn.state.put("schedule", id, { ...schedule, nextAt });
}

/** A tick names the time it is for, so of two leaders' ticks only the first makes a task. */
export function tickSchedule(turn: Turn, { id, dueAt, nextAt, task }: EventOf<"schedule.ticked">): void {
  const schedule = turn.state.get("schedule", id);
  if (schedule?.nextAt !== dueAt || turn.state.task(task)) return;
  turn.state.put("schedule", id, { ...schedule, nextAt, lastTask: task });
  const { agent, caller, metadata, options } = schedule;
  const message = { ...schedule.message, messageId: `${id}@${isoTime(dueAt)}` };
  createRoot(turn, { id: task, agent, received: { message, metadata, by: caller }, options, contextId: id });
}
