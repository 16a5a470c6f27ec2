import type { EventOf, LogRecord, MeshEvent } from "../../shared/events.ts";
import { claim, crash } from "./claims.ts";
import { cancel } from "./lifecycle.ts";
import { admitHeld, requestRun, resume } from "./queueing.ts";
import {
  claimTerm,
  createSchedule,
  leadershipOf,
  noteCheckpoint,
  pauseSchedule,
  resumeSchedule,
  tickSchedule,
} from "./registry.ts";
import { takeReport } from "./reports.ts";
import { receive, saveWebhook, submit } from "./requests.ts";
import { type Effect, ON_QUEUE, type State, type Task, type Turn } from "./state.ts";
import { missingWorker, reportProgress } from "./status.ts";
import { wake } from "./waits.ts";

/**
 * Applies one record to the state and says what it wants done. It reads no clock, setting or random number,
 * so every gateway comes to the same state. An event that comes too late, or twice, changes nothing.
 */
export function fold(state: State, { at, events }: LogRecord): Effect[] {
  const turn: Turn = { state, at, effects: [], stirred: new Set(), freed: new Set() };
  for (const event of events) apply(turn, event);
  for (const id of turn.stirred) withTask(turn, id, (task) => resume(turn, task));
  for (const agent of turn.freed) admitHeld(turn, agent);
  return turn.effects;
}

function apply(turn: Turn, event: MeshEvent): void {
  const { state } = turn;
  switch (event.type) {
    case "task.submitted":
      return submit(turn, event);
    case "task.messaged":
      return withOpenTask(turn, event.task, (task) => receive(turn, task, event));
    case "task.canceled":
      return withOpenTask(turn, event.task, (task) => cancel(turn, task));
    case "task.queued":
      return withOpenTask(turn, event.task, (task) => markQueued(turn, task, event));
    case "job.lost":
      return withOpenTask(turn, event.task, (task) => {
        if (task.run === event.run && ON_QUEUE.includes(task.phase)) requestRun(turn, task);
      });
    case "task.woke":
      return withOpenTask(turn, event.task, (task) => wake(turn, task));

    case "run.claimed":
      return claim(turn, event);
    case "run.reported":
      return takeReport(turn, event);
    case "run.lost":
      // A deposed leader has not heard the heartbeats that its successor has answered.
      return withOpenTask(turn, event.task, (task) => {
        if (task.run === event.run && event.term === leadershipOf(state)?.term) crash(turn, task);
      });

    case "webhook.saved":
      return withTask(turn, event.task, (task) => saveWebhook(task, event.webhook, task.seq));
    case "webhook.deleted":
      return withTask(turn, event.task, (task) => {
        task.webhooks = task.webhooks.filter(({ id }) => id !== event.id);
      });
    case "webhook.delivered":
      return withTask(turn, event.task, (task) => {
        const webhook = task.webhooks.find(({ id }) => id === event.id);
        if (webhook) webhook.delivered = Math.max(webhook.delivered, event.seq);
      });

    case "schedule.created":
      return createSchedule(turn, event);
    case "schedule.paused":
      return pauseSchedule(turn, event.id);
    case "schedule.resumed":
      return resumeSchedule(turn, event);
    case "schedule.deleted":
      return state.remove("schedule", event.id);
    case "schedule.ticked":
      return tickSchedule(turn, event);

    case "deadLetter.discarded":
      return state.remove("deadLetter", event.task);
    case "term.claimed":
      return claimTerm(turn, event);
    case "agent.announced":
      turn.freed.add(event.profile.name);
      return state.put("agent", event.profile.name, event.profile);
    case "retention.swept":
      return state.sweep(event.before, turn.at);
    case "checkpoint.opened":
      turn.effects.push({ kind: "checkpoint", id: event.id });
      return;
    case "checkpoint.written":
      if (event.last) noteCheckpoint(turn);
  }
}

function markQueued(turn: Turn, task: Task, { run, unattended }: EventOf<"task.queued">): void {
  if (task.run !== run || !ON_QUEUE.includes(task.phase) || task.phase === "unattended") return;
  task.phase = unattended ? "unattended" : "queued";
  if (unattended) reportProgress(turn, task, missingWorker(task.agent));
}

function withTask(turn: Turn, id: string, change: (task: Task) => void): void {
  const task = turn.state.task(id);
  if (task) change(task);
}

function withOpenTask(turn: Turn, id: string, change: (task: Task) => void): void {
  const task = turn.state.task(id);
  if (task && task.phase !== "ended") change(task);
}
