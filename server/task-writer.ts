import type { EventOf, Webhook } from "../shared/events.ts";
import type { JsonObject, Message } from "../shared/message.ts";
import { Admission } from "./admission.ts";
import type { Foundation } from "./context.ts";
import { MAX_UNREAD_MESSAGES, MAX_WEBHOOKS } from "./fold/requests.ts";
import type { DeadLetter, Task } from "./fold/state.ts";
import { readOptions } from "./options.ts";
import type { Directory } from "./presence.ts";
import { type Caller, maySee, Refusal, unavailable } from "./refusal.ts";
import type { Replica } from "./replica.ts";
import type { TaskReader } from "./task-reader.ts";

/** With deduplication off, a message is still found again by a key of its own. */
const RECEIPT_MS = 60_000;

export interface SendRequest {
  agent: string;
  message: Message;
  /** Continues that task, whatever its agent. */
  taskId?: string;
  contextId?: string;
  metadata?: JsonObject;
  webhook?: Webhook;
  /** A W3C traceparent. */
  trace?: string;
}

/** The task that a message belongs to, and the update that holds the message. */
export interface Accepted {
  task: string;
  seq: number;
}

/** Everything that callers change. Each method returns once the broker has confirmed it and the fold has decided. */
export class TaskWriter {
  private readonly admission: Admission;

  constructor(
    private readonly base: Foundation,
    private readonly replica: Replica,
    private readonly reader: TaskReader,
    private readonly directory: Directory,
  ) {
    this.admission = new Admission(base);
  }

  async send(caller: Caller, request: SendRequest): Promise<Accepted> {
    const { taskId, webhook } = request;
    const accepted = await (taskId === undefined
      ? this.submit(caller, request)
      : this.continue(caller, taskId, request));
    // A repeated message is dropped, but its sender may be listening somewhere else by now.
    if (webhook && !hasWebhook(this.reader.current(accepted.task), webhook)) {
      await this.saveWebhook(caller, accepted.task, webhook);
    }
    return accepted;
  }

  /** Refuses a task that ended in any other way. Cancelling twice gives the same task. */
  async cancel(caller: Caller, id: string): Promise<Task> {
    const found = await this.reader.find(caller, id);
    if (found.phase !== "ended") await this.replica.commit({ type: "task.canceled", task: id });
    const task = this.reader.current(id);
    if (task.state !== "canceled") throw new Refusal("ended", `Task "${id}" is ${task.state} and cannot be canceled.`);
    return task;
  }

  async saveWebhook(caller: Caller, id: string, webhook: Webhook): Promise<void> {
    checkRoomForWebhook(await this.reader.find(caller, id), webhook);
    await this.replica.commit({ type: "webhook.saved", task: id, webhook });
    checkRoomForWebhook(this.reader.current(id), webhook);
  }

  async deleteWebhook(caller: Caller, id: string, webhookId: string): Promise<void> {
    await this.reader.find(caller, id);
    await this.replica.commit({ type: "webhook.deleted", task: id, id: webhookId });
  }

  /** Starts a new task with a dead letter's input, and gives its id. The failed task stays as it is. */
  async revive(caller: Caller, id: string): Promise<string> {
    const { agent, caller: owner, message, metadata, options } = await this.deadLetter(caller, id);
    const task = this.base.clock.id();
    const event = {
      type: "task.submitted",
      task,
      agent,
      caller: owner,
      message,
      metadata,
      options,
      revives: id,
    } as const;
    await this.admission.admit(caller.name, agent, () => this.replica.commit(event));
    if (!this.base.store.task(task)) throw noDeadLetter(id);
    return task;
  }

  async discard(caller: Caller, id: string): Promise<void> {
    await this.deadLetter(caller, id);
    await this.replica.commit({ type: "deadLetter.discarded", task: id });
  }

  private async deadLetter(caller: Caller, id: string): Promise<DeadLetter> {
    await this.replica.catchUp();
    const letter = this.base.store.get("deadLetter", id);
    if (!letter || !maySee(caller, letter.caller)) throw noDeadLetter(id);
    return letter;
  }

  private async submit(caller: Caller, request: SendRequest): Promise<Accepted> {
    const { agent, message, metadata, contextId, webhook, trace } = request;
    const options = readOptions(metadata);
    const dedupe = this.dedupeOf(caller, request);
    const earlier = dedupe && this.repeatOf(dedupe.key);
    if (earlier) return earlier;

    const task = this.base.clock.id();
    const unattended = this.directory.isUnattended(agent) || undefined;
    const what = { agent, caller: caller.name, message, metadata, options, contextId };
    const event: EventOf<"task.submitted"> = {
      type: "task.submitted",
      task,
      ...what,
      dedupe,
      webhook,
      trace,
      unattended,
    };
    await this.admission.admit(caller.name, agent, () => this.replica.commit(event));

    const accepted = this.base.store.task(task) ? { task, seq: 1 } : dedupe && this.base.store.sighting(dedupe.key);
    if (!accepted) throw unavailable("The task was not recorded");
    return accepted;
  }

  private async continue(caller: Caller, id: string, request: SendRequest): Promise<Accepted> {
    const { message, contextId, webhook } = request;
    readOptions(request.metadata);
    const task = await this.reader.find(caller, id);
    if (contextId !== undefined && contextId !== task.contextId) {
      throw new Refusal(
        "invalid",
        `message.contextId does not match task "${id}". Leave it out, or send "${task.contextId}".`,
      );
    }
    const dedupe = this.dedupeOf(caller, request) ?? { key: this.base.clock.id(), windowMs: RECEIPT_MS };
    if (task.phase !== "ended" && !this.repeatOf(dedupe.key)) {
      if (webhook) checkRoomForWebhook(task, webhook);
      await this.replica.commit({ type: "task.messaged", task: id, by: caller.name, message, dedupe, webhook });
    }
    const accepted = this.base.store.sighting(dedupe.key);
    if (accepted) return accepted;

    const { phase, state } = this.reader.current(id);
    if (phase === "ended") {
      throw new Refusal(
        "ended",
        `Task "${id}" is ${state} and takes no more messages. Leave out message.taskId to start a new one.`,
      );
    }
    throw new Refusal(
      "too-many",
      `Task "${id}" holds ${MAX_UNREAD_MESSAGES} unread messages. Wait until it asks for one.`,
      5,
    );
  }

  private dedupeOf(caller: Caller, { agent, taskId, contextId, message, metadata }: SendRequest): Dedupe | undefined {
    const { MESH_DEDUPE_WINDOW, MESH_RETENTION } = this.base.settings;
    if (MESH_DEDUPE_WINDOW === 0) return undefined;
    const identity = JSON.stringify([
      caller.name,
      taskId ?? [agent, contextId],
      message.messageId,
      message.parts,
      message.referenceTaskIds,
      metadata?.mesh,
    ]);
    // A key must not outlive the task that it points to.
    return {
      key: Bun.SHA256.hash(identity, "base64url").slice(0, 22),
      windowMs: Math.min(MESH_DEDUPE_WINDOW, MESH_RETENTION),
    };
  }

  private repeatOf(key: string): Accepted | undefined {
    const sighting = this.replica.unreadable ? undefined : this.base.store.sighting(key);
    return sighting && sighting.until > this.base.clock.now() ? sighting : undefined;
  }
}

type Dedupe = NonNullable<EventOf<"task.submitted">["dedupe"]>;

function hasWebhook({ webhooks }: Task, webhook: Webhook): boolean {
  return webhooks.some(({ delivered: _, ...saved }) => Bun.deepEquals(saved, webhook));
}

function checkRoomForWebhook({ webhooks }: Task, { id }: Webhook): void {
  if (webhooks.length >= MAX_WEBHOOKS && !webhooks.some((webhook) => webhook.id === id)) {
    throw new Refusal("invalid", `A task takes at most ${MAX_WEBHOOKS} push notification configs. Delete one first.`);
  }
}

function noDeadLetter(id: string): Refusal {
  return new Refusal(
    "not-found",
    `Dead letter ${JSON.stringify(id.slice(0, 200))} not found. It may have been run again already.`,
  );
}
