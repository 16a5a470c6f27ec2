import * as a2a from "@a2a-js/sdk";
import { type RequestOptions, ServiceParameters, withA2AExtensions } from "@a2a-js/sdk/client";
import { v5 } from "uuid";
import { atMost } from "../../shared/clock.ts";
import { type Message, sizeOf } from "../../shared/message.ts";
import { wasCalledOff } from "../adapter/conversation.ts";
import { type Event, extensionsInUse, isOver, userMessage } from "../adapter/wire.ts";
import type { Run } from "../run.ts";
import type { Remote } from "./connect.ts";

export const REQUEST_TIMEOUT_MS = 30_000;
/** How long a cancel waits to learn the id of the task that a send in flight creates. */
const ID_PATIENCE_MS = 10_000;
/** A stream's first event may repeat the message, and the SDK reads no event over 4 MiB. */
const STREAMED_BYTES = 1024 * 1024;

export interface RemoteIds {
  taskId: string;
  contextId: string;
}

export type Events = AsyncIterator<Event, void>;

/** What a send brought: its first event, and the rest if it opened a stream. */
export interface Opening {
  first: Event;
  stream?: Events;
}

/** The requests that one run makes about its task at the remote agent. */
export class RemoteTask {
  ids: RemoteIds | undefined;

  private connection = new AbortController();
  private sending: Promise<unknown> = Promise.resolve();

  constructor(
    readonly remote: Remote,
    readonly run: Run,
  ) {
    run.lease.signal.addEventListener("abort", () => void this.onStop());
  }

  get streams(): boolean {
    return this.remote.card.capabilities?.streaming === true;
  }

  /** The message's id is the same for each attempt, so that the remote can tell a repeat. */
  async send(message: Message): Promise<Opening> {
    const waiting = this.ids && (await this.get());
    const arrivedBefore = waiting?.history?.some(({ messageId }) => messageId === message.messageId);
    if (waiting && (arrivedBefore || isOver(waiting.status))) return { first: { $case: "task", value: waiting } };

    const opening = this.open(message).then((opened) => {
      this.ids ??= idsOf(opened.first);
      return opened;
    });
    this.sending = opening;
    return opening;
  }

  get(historyLength?: number): Promise<a2a.Task> {
    const signal = AbortSignal.any([this.connection.signal, AbortSignal.timeout(REQUEST_TIMEOUT_MS)]);
    return this.remote.client.getTask({ tenant: "", id: this.id, historyLength }, this.options(signal));
  }

  subscribe(): Events {
    return eventsOf(this.remote.client.resubscribeTask({ tenant: "", id: this.id }, this.options()));
  }

  /** Ends the requests in flight. The remote task goes on. */
  hangUp(): void {
    this.connection.abort();
    this.connection = new AbortController();
  }

  private get id(): string {
    return this.ids?.taskId ?? "";
  }

  private async open(message: Message): Promise<Opening> {
    const { caller, contextId, metadata: { mesh: _options, ...metadata } = {} } = this.run.brief;
    // To the remote all callers are one, so two who choose the same context must not meet there.
    const ids = this.ids ?? { contextId: v5(JSON.stringify([caller, contextId]), v5.URL) };
    const streamed = this.streams && sizeOf(message.parts) < STREAMED_BYTES;
    const request: a2a.SendMessageRequest = {
      tenant: "",
      message: userMessage({ ...message, referenceTaskIds: undefined }, ids),
      configuration: a2a.SendMessageConfiguration.fromJSON({ returnImmediately: !streamed }),
      metadata,
    };
    this.run.lease.signal.throwIfAborted();
    const options = this.options(undefined, message);
    if (!streamed) {
      const value = await this.remote.client.sendMessage(request, options);
      return { first: "messageId" in value ? { $case: "message", value } : { $case: "task", value } };
    }
    const stream = eventsOf(this.remote.client.sendMessageStream(request, options));
    const { value: first } = await stream.next();
    if (!first) throw new Error("Its stream ended without an event.");
    return { first, stream };
  }

  private options(signal = this.connection.signal, message = this.run.brief.message): RequestOptions {
    const extensions = extensionsInUse(this.run.agent.profile, message);
    const named = extensions.length > 0 ? [withA2AExtensions(...extensions)] : [];
    return { signal, serviceParameters: ServiceParameters.create(...named) };
  }

  /** After a handover the remote task is left running, for the next worker to pick up. */
  private async onStop(): Promise<void> {
    const { lease, host } = this.run;
    if (!wasCalledOff(lease.signal)) return this.hangUp();
    await atMost(host.clock, ID_PATIENCE_MS, this.sending);
    try {
      const options = this.options(AbortSignal.timeout(REQUEST_TIMEOUT_MS));
      if (this.ids) await this.remote.client.cancelTask({ tenant: "", id: this.id, metadata: undefined }, options);
    } catch (error) {
      host.logger.warn(`The remote task was not cancelled. ${this.remote.explain(error)}`, { task: lease.job.task });
    }
    this.hangUp();
  }
}

async function* eventsOf(stream: AsyncIterable<a2a.StreamResponse>): AsyncGenerator<Event, void> {
  for await (const { payload } of stream) if (payload) yield payload;
}

function idsOf({ $case, value }: Event): RemoteIds | undefined {
  if ($case === "message") return undefined;
  return { taskId: $case === "task" ? value.id : value.taskId, contextId: value.contextId };
}
