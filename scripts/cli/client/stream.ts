import { createParser, type EventSourceMessage } from "eventsource-parser";
import { formatDuration } from "../../../shared/duration.ts";
import { type Client, RequestFailed, taskPath } from "./client.ts";
import { applyUpdate, type Task, type TaskEvent } from "./task.ts";

/** A gateway pings a quiet stream every 15 s. */
const SILENCE_MS = 45_000;
const PATIENCE_MS = 120_000;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 3000;
/** Before any other failure, these say that the URL is wrong or that nothing runs there. */
const WRONG_PLACE = /^(ECONNREFUSED|ENOTFOUND)$|CERT|TLS|SSL/;

/** A message to post below `path`, or a task to follow from now on. */
export type Source = { path: string; body: object } | { task: string };

export interface Update {
  /** As it stands after the event. */
  task: Task;
  event: TaskEvent;
}

interface Listener {
  onTrouble?(message: string): void;
  signal?: AbortSignal;
}

/**
 * A task's events, each once, until the reader has had enough. A broken stream is resumed from its last event.
 * A message that got no reply is sent again as it was, and the gateway knows it by its `messageId`.
 */
export class TaskStream {
  task: Task | undefined;
  private lastId: string | undefined;
  private failures = 0;
  private failingSince = 0;

  constructor(
    private readonly client: Client,
    private readonly source: Source,
    private readonly listener: Listener = {},
  ) {}

  async *[Symbol.asyncIterator](): AsyncGenerator<Update> {
    for (;;) {
      try {
        for await (const message of this.connect()) yield this.take(message);
        throw new RequestFailed(`${this.client.url} closed the stream.`, undefined, true);
      } catch (error) {
        if (!(error instanceof RequestFailed) || this.listener.signal?.aborted) throw error;
        if (error.reason !== "UNSUPPORTED_OPERATION" || !("task" in this.source)) await this.recover(error);
        else return yield await this.ended(this.source.task);
      }
    }
  }

  private async *connect(): AsyncGenerator<EventSourceMessage> {
    const hangUp = new AbortController();
    const silence = setTimeout(() => hangUp.abort(new Error("it went silent")), SILENCE_MS);
    const messages: EventSourceMessage[] = [];
    const parser = createParser({ onEvent: (message) => messages.push(message) });
    try {
      const response = await this.open(AbortSignal.any([hangUp.signal, this.listener.signal ?? hangUp.signal]));
      const isStream = response.headers.get("content-type")?.startsWith("text/event-stream");
      if (!response.body || !isStream) throw this.client.notAGateway(response);
      try {
        for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
          silence.refresh();
          parser.feed(text);
          yield* messages.splice(0);
        }
      } catch (error) {
        throw this.client.unreachable(error);
      }
    } finally {
      clearTimeout(silence);
      hangUp.abort();
    }
  }

  private open(signal: AbortSignal): Promise<Response> {
    const source = this.task ? { task: this.task.id } : this.source;
    if ("body" in source) {
      return this.client.request("POST", `${source.path}/message:stream`, { body: source.body, signal });
    }
    const headers = this.lastId === undefined ? undefined : { "Last-Event-ID": this.lastId };
    return this.client.request("GET", `${taskPath(source.task)}:subscribe`, { headers, signal });
  }

  private take({ id, event: kind, data }: EventSourceMessage): Update {
    const event = JSON.parse(data);
    if (kind === "error") throw new RequestFailed(event.error.message, undefined, event.error.code >= 500);
    this.task = event.task ?? this.task;
    if (!this.task) throw new Error(`${this.client.url} sent a stream that opens with no task. Check the URL.`);
    applyUpdate(this.task, event);
    this.lastId = id;
    this.failures = 0;
    return { task: this.task, event };
  }

  /** A task that has ended takes no new subscribers. */
  private async ended(id: string): Promise<Update> {
    this.task = await this.client.task(id);
    return { task: this.task, event: { task: this.task } };
  }

  private async recover(failure: RequestFailed): Promise<void> {
    const isFirst = this.failures === 0;
    if (!failure.passing || (isFirst && !this.task && WRONG_PLACE.test(failure.reason ?? ""))) throw failure;
    if (isFirst) {
      this.failingSince = Date.now();
      this.listener.onTrouble?.(`${failure.message} Trying again…`);
    }
    if (Date.now() - this.failingSince > PATIENCE_MS) {
      const remedy = this.task ? ` The task goes on: a2a-mesh watch ${this.task.id}` : "";
      throw new Error(`${failure.message} Gave up after ${formatDuration(PATIENCE_MS)}.${remedy}`);
    }
    await Bun.sleep(Math.min(FIRST_PAUSE_MS * 2 ** this.failures++, LONGEST_PAUSE_MS));
  }
}
