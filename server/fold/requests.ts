import type { EventOf, Webhook } from "../../shared/events.ts";
import { createRoot } from "./lifecycle.ts";
import type { Task, Turn } from "./state.ts";
import { missingWorker, setStatus } from "./status.ts";
import { answer } from "./waits.ts";

export const MAX_UNREAD_MESSAGES = 100;
export const MAX_WEBHOOKS = 10;

export function submit(turn: Turn, event: EventOf<"task.submitted">): void {
  const { task: id, agent, caller, message, metadata, options, contextId, trace, dedupe, revives } = event;
  if (turn.state.task(id) || isRepeat(turn, dedupe?.key)) return;
  if (revives !== undefined) {
    if (!turn.state.get("deadLetter", revives)) return;
    turn.state.remove("deadLetter", revives);
  }
  const note = event.unattended ? missingWorker(agent) : undefined;
  const task = createRoot(turn, {
    id,
    agent,
    received: { message, metadata, by: caller },
    options,
    contextId,
    trace,
    note,
  });
  if (event.webhook) saveWebhook(task, event.webhook, 0);
  if (dedupe) turn.state.addSighting(dedupe.key, { task: id, seq: 1, until: turn.at + dedupe.windowMs });
}

/** A further message answers the question on show, or is kept for the task's next one. */
export function receive(turn: Turn, task: Task, { message, by, dedupe, webhook }: EventOf<"task.messaged">): void {
  const [question] = task.questions;
  if (isRepeat(turn, dedupe.key) || (!question && task.inbox.length >= MAX_UNREAD_MESSAGES)) return;
  if (webhook) saveWebhook(task, webhook, task.seq);
  setStatus(turn, task, { state: question ? "working" : task.state, received: { message, by } });
  const { seq } = task;
  turn.state.addSighting(dedupe.key, { task: task.id, seq, until: turn.at + dedupe.windowMs });

  const asker = question && turn.state.task(question.task);
  if (asker) answer(turn, asker, question.name, { task, seq });
  else task.inbox.push(seq);
}

/** The webhook gets every update after `delivered`. Saved again, it keeps its place. */
export function saveWebhook(task: Task, webhook: Webhook, delivered: number): void {
  const index = task.webhooks.findIndex(({ id }) => id === webhook.id);
  const earlier = task.webhooks[index];
  if (earlier) task.webhooks[index] = { ...webhook, delivered: earlier.delivered };
  else if (task.webhooks.length < MAX_WEBHOOKS) task.webhooks.push({ ...webhook, delivered });
}

function isRepeat(turn: Turn, key: string | undefined): boolean {
  return key !== undefined && (turn.state.sighting(key)?.until ?? 0) > turn.at;
}
