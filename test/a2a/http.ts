import { EventSourceParserStream } from "eventsource-parser/stream";

export const V1 = { "A2A-Version": "1.0" };

export const bearer = (token: string) => ({ Authorization: `Bearer ${token}` });

export const message = (text: string, rest = {}) => ({
  messageId: crypto.randomUUID(),
  role: "ROLE_USER",
  parts: [{ text }],
  ...rest,
});

export const legacyMessage = (text: string, rest = {}) => ({
  kind: "message",
  messageId: crypto.randomUUID(),
  role: "user",
  parts: [{ kind: "text", text }],
  ...rest,
});

export const envelope = (method: string, params: unknown) => ({ jsonrpc: "2.0", id: 7, method, params });

export function post(url: string, body: unknown, headers = {}, signal?: AbortSignal) {
  const allHeaders = { "Content-Type": "application/json", ...headers };
  return fetch(url, { method: "POST", headers: allHeaders, body: JSON.stringify(body), signal });
}

export async function json(response: Response | Promise<Response>): Promise<any> {
  return (await response).json();
}

export const rpc = (url: string, method: string, params: unknown, headers = {}) =>
  json(post(url, envelope(method, params), headers));

export async function* events(response: Response | Promise<Response>): AsyncGenerator<{ id: number; data: any }, void> {
  const text = (await response).body!.pipeThrough(new TextDecoderStream());
  for await (const { id, data } of text.pipeThrough(new EventSourceParserStream())) {
    yield { id: Number(id), data: JSON.parse(data) };
  }
}

export const allEvents = (response: Response | Promise<Response>) => Array.fromAsync(events(response));

/** A webhook's endpoint, which takes whatever it is sent. */
export function startSink() {
  const server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response(null, { status: 204 }) });
  return { url: `http://127.0.0.1:${server.port}/hook`, stop: () => server.stop(true) };
}
