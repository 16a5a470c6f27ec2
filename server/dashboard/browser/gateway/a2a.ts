import { EventSourceParserStream } from "eventsource-parser/stream";
import { Failure, request } from "./http.ts";

/** JSON-RPC's code for what A2A leaves to the transport, such as a gateway that is shutting down. */
const TRANSPORT_FAULT = -32000;
/** The gateway pings a quiet stream every 15 s, so after this long the connection is dead. */
const LONGEST_SILENCE_MS = 60_000;

// Of A2A 1.0's JSON, only what the dashboard reads.

export interface Part {
  text?: string;
  raw?: string;
  url?: string;
  data?: unknown;
  filename?: string;
  mediaType?: string;
}

export interface Message {
  messageId: string;
  role: "ROLE_USER" | "ROLE_AGENT";
  parts: Part[];
  metadata?: { mesh?: { by?: unknown } };
}

export interface Artifact {
  artifactId: string;
  name?: string;
  parts: Part[];
}

export interface Status {
  state: string;
  message?: Message;
  timestamp: string;
}

export interface Task {
  id: string;
  status: Status;
  artifacts?: Artifact[];
  history?: Message[];
}

export interface StreamEvent {
  task?: Task;
  statusUpdate?: { status: Status; metadata?: { mesh?: { agent?: unknown } } };
  artifactUpdate?: { artifact: Artifact; append?: boolean };
}

interface Reply<Result> {
  result: Result;
  error?: { code: number; message: string };
}

export interface Sending {
  /** The same id with the same content is the same task, so sending again after a failure is safe. */
  messageId: string;
  parts: Part[];
  taskId?: string;
  mesh?: object;
}

/** Gives the task's id as soon as the mesh has accepted the message. */
export async function send(agent: string, { mesh, ...message }: Sending): Promise<string> {
  const { task } = await call<{ task: Task }>(agent, "SendMessage", {
    message: { ...message, role: "ROLE_USER" },
    configuration: { returnImmediately: true, historyLength: 0 },
    metadata: mesh && { mesh },
  });
  return task.id;
}

export function getTask(agent: string, id: string): Promise<Task> {
  return call(agent, "GetTask", { id });
}

export async function cancel(agent: string, id: string): Promise<void> {
  await call(agent, "CancelTask", { id });
}

/** The task as it stood at an event, then each event after it. */
export async function* subscribe(
  agent: string,
  id: string,
  lastEventId: string,
  signal: AbortSignal,
): AsyncGenerator<{ id: string; event: StreamEvent }> {
  const silence = new AbortController();
  let timer: number | undefined;
  const heard = (): void => {
    clearTimeout(timer);
    timer = setTimeout(() => silence.abort(), LONGEST_SILENCE_MS);
  };

  try {
    heard();
    const headers = { "Last-Event-ID": lastEventId };
    const response = await post(agent, "SubscribeToTask", { id }, headers, AbortSignal.any([signal, silence.signal]));
    if (!response.body || !response.headers.get("content-type")?.startsWith("text/event-stream")) {
      resultOf(await response.json());
      return;
    }
    const parser = new EventSourceParserStream({ onComment: heard });
    const reader = response.body.pipeThrough(new TextDecoderStream()).pipeThrough(parser).getReader();
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      heard();
      yield { id: next.value.id ?? lastEventId, event: resultOf(JSON.parse(next.value.data)) };
    }
  } finally {
    clearTimeout(timer);
    silence.abort();
  }
}

/** Browsers offer crypto.randomUUID only over HTTPS and on localhost. */
export function newMessageId(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) => word.toString(36)).join("-");
}

export function textOf(parts: Part[] = []): string {
  return parts.flatMap((part) => part.text ?? []).join("\n");
}

async function call<Result>(agent: string, method: string, params: object): Promise<Result> {
  return resultOf(await (await post(agent, method, params)).json());
}

function post(agent: string, method: string, params: object, headers = {}, signal?: AbortSignal): Promise<Response> {
  return request(`agents/${encodeURIComponent(agent)}`, {
    method: "POST",
    headers: { "A2A-Version": "1.0", ...headers },
    body: { jsonrpc: "2.0", id: 1, method, params },
    signal,
  });
}

function resultOf<Result>({ result, error }: Reply<Result>): Result {
  if (error) throw new Failure(error.message, error.code === TRANSPORT_FAULT);
  return result;
}
