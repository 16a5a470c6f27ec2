import { EventSourceParserStream } from "eventsource-parser/stream";

const REQUEST_MS = 5000;
const BEYOND_ANY_EVENT = 1e12;

interface Part {
  text?: string;
}

export interface Status {
  state: string;
  message?: { parts: Part[] };
}

export interface Artifact {
  artifactId: string;
  parts: Part[];
}

export interface Task {
  id: string;
  status: Status;
  artifacts?: Artifact[];
  history?: { messageId: string }[];
  metadata: { mesh: { parent?: string } };
}

export interface StreamEvent {
  id: number;
  task?: Task;
  statusUpdate?: { status: Status };
  artifactUpdate?: { artifact: Artifact; append?: boolean };
}

export class HttpError extends Error {
  override readonly name = "HttpError";

  constructor(
    readonly status: number,
    body: string,
  ) {
    super(`HTTP ${status}: ${body}`);
  }
}

/** A plain A2A 1.0 caller of one gateway, over HTTP+JSON. */
export class Client {
  constructor(readonly url: string) {}

  async json<Reply>(path: string, body?: object): Promise<Reply> {
    const post = body && { method: "POST", body: JSON.stringify(body) };
    const headers = { "Content-Type": "application/json" };
    const response = await this.request(path, { ...post, headers, signal: AbortSignal.timeout(REQUEST_MS) });
    return (await response.json()) as Reply;
  }

  /** Does not wait for the task. The text is also the message's id, so sending it again is the same task. */
  async send(agent: string, text: string, extra: { taskId?: string; metadata?: object } = {}): Promise<Task> {
    const message = { messageId: text, role: "ROLE_USER", parts: [{ text }], taskId: extra.taskId };
    const body = { message, metadata: extra.metadata, configuration: { returnImmediately: true } };
    return (await this.json<{ task: Task }>(`/agents/${agent}/message:send`, body)).task;
  }

  async list(agent: string): Promise<Task[]> {
    const tasks: Task[] = [];
    let pageToken = "";
    do {
      const query = new URLSearchParams({ pageSize: "100", includeArtifacts: "true", pageToken });
      const page = await this.json<{ tasks?: Task[]; nextPageToken?: string }>(`/agents/${agent}/tasks?${query}`);
      tasks.push(...(page.tasks ?? []));
      pageToken = page.nextPageToken ?? "";
    } while (pageToken);
    return tasks;
  }

  /** The task as it stood at event `after`, then the events that follow. */
  async *subscribe(id: string, after: number, signal?: AbortSignal): AsyncGenerator<StreamEvent, void> {
    const headers = { "Last-Event-ID": String(after) };
    const { body } = await this.request(`/tasks/${id}:subscribe`, { headers, signal });
    const events = body?.pipeThrough(new TextDecoderStream()).pipeThrough(new EventSourceParserStream());
    for await (const { event, id, data } of events ?? []) {
      if (event === "error") throw new Error(`The stream ended with an error: ${data}`);
      yield { id: Number(id), ...JSON.parse(data) };
    }
  }

  /** The task as it stands, with the id of its latest event. */
  async standing(id: string): Promise<StreamEvent> {
    for await (const event of this.subscribe(id, BEYOND_ANY_EVENT, AbortSignal.timeout(REQUEST_MS))) return event;
    throw new Error("The stream was empty.");
  }

  private async request(path: string, init: RequestInit): Promise<Response> {
    const response = await fetch(this.url + path, init);
    if (!response.ok) throw new HttpError(response.status, await response.text());
    return response;
  }
}

export function isFinal(status: Status | undefined): boolean {
  return /_(COMPLETED|FAILED|CANCELED|REJECTED)$/.test(status?.state ?? "");
}

export function statusOf({ task, statusUpdate }: StreamEvent): Status | undefined {
  return (task ?? statusUpdate)?.status;
}

export function textOf(holder: { parts: Part[] } | undefined): string {
  return holder?.parts.map(({ text = "" }) => text).join("") ?? "";
}

export function resultOf(task: Task | undefined): string {
  return textOf(task?.artifacts?.find(({ artifactId }) => artifactId === "result"));
}

/** The text that a reader of these events has on its screen. */
export function streamedText(events: StreamEvent[]): string {
  let text = "";
  for (const { task, artifactUpdate } of events) {
    if (task) text = resultOf(task);
    if (artifactUpdate) text = (artifactUpdate.append ? text : "") + textOf(artifactUpdate.artifact);
  }
  return text;
}
