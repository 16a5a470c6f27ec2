import { LLMock } from "@copilotkit/aimock";

export const APIS = ["anthropic", "responses", "chat"] as const;
export type Api = (typeof APIS)[number];

/** A request as the SDK wrote it. aimock's own journal holds a translation, which would hide faults. */
export interface Sent {
  path: string;
  headers: Headers;
  body: any;
  model: string;
  /** The whole body, for looking up what a model was or was not shown. */
  raw: string;
  /** What the model has been told of its tool calls so far. */
  toolResults: string[];
  at: number;
  aborted: boolean;
}

export interface Scripted {
  text?: string;
  json?: unknown;
  calls?: [name: string, input: unknown][];
  status?: number;
  retryAfter?: number;
  /** Further fields of aimock's response, such as `finishReason`. */
  response?: object;
  /** Ends the stream early, or leaves it hanging, once this text has gone out. */
  cutAfter?: string;
  hangAfter?: string;
  /** Rewrites each event, for what aimock cannot say. */
  edit?: (event: string) => string;
}

export type Script = (sent: Sent, index: number) => Scripted | Promise<Scripted>;

export const USAGE = { input: 100, output: 20 };

/** Answers in this order, and then with the last again. */
export function inTurn(...replies: Scripted[]): Script {
  return (_, index) => replies[Math.min(index, replies.length - 1)]!;
}

/** aimock behind a recorder, on a port of its own, so that each test meets a model with no past failures. */
export async function startModelServer(script: Script, api: Api = "anthropic") {
  const mock = await LLMock.create({ host: "127.0.0.1", port: 0, chunkSize: 5, logLevel: "silent" });
  const sent: Sent[] = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    async fetch(request) {
      const record = await describe(request);
      const index = sent.push(record) - 1;
      const fault = protocolFault(record.body);
      if (fault) return Response.json({ error: { type: "invalid_request_error", message: fault } }, { status: 400 });

      const reply = await script(record, index);
      mock.addFixture({ match: { context: `request-${index}` }, response: fixtureResponse(reply, index) as any });
      const headers = { "content-type": "application/json", "x-aimock-context": `request-${index}` };
      const upstream = await fetch(mock.url + record.path, { method: "POST", headers, body: record.raw });
      if (!upstream.ok) return upstream;
      return new Response(replay(await upstream.text(), reply), { headers: { "content-type": "text/event-stream" } });
    },
  });
  const url = `http://127.0.0.1:${server.port}`;
  const model = api === "anthropic" ? "anthropic/main" : "openai/main";
  const env: Record<string, string> = {
    MESH_MODEL: model,
    MESH_OPENAI_API: api === "responses" ? "responses" : "",
    ANTHROPIC_BASE_URL: url,
    ANTHROPIC_API_KEY: "dummy",
    ANTHROPIC_AUTH_TOKEN: "",
    ANTHROPIC_CUSTOM_HEADERS: "",
    OPENAI_BASE_URL: `${url}/v1`,
    OPENAI_API_KEY: "dummy",
    OPENAI_CUSTOM_HEADERS: "",
  };
  return {
    sent,
    env,
    model,
    async [Symbol.asyncDispose]() {
      void server.stop(true);
      await mock.stop();
    },
  };
}

async function describe(request: Request): Promise<Sent> {
  const raw = await request.text();
  const body = JSON.parse(raw);
  const { pathname: path } = new URL(request.url);
  const toolResults = itemsOf(body)
    .filter(resultId)
    .map((item) => item.output ?? item.content);
  const sent = {
    path,
    headers: request.headers,
    body,
    model: body.model,
    raw,
    toolResults,
    at: Date.now(),
    aborted: false,
  };
  request.signal.addEventListener("abort", () => Object.assign(sent, { aborted: true }));
  return sent;
}

function itemsOf(body: any): any[] {
  return (body.messages ?? body.input).flatMap((item: any) => [
    item,
    ...(Array.isArray(item.content) ? item.content : []),
    ...(item.tool_calls ?? []),
  ]);
}

function callId(item: any): string | undefined {
  return ["tool_use", "function_call", "function"].includes(item.type) ? (item.call_id ?? item.id) : undefined;
}

function resultId(item: any): string | undefined {
  return item.tool_use_id ?? item.tool_call_id ?? (item.type === "function_call_output" ? item.call_id : undefined);
}

/** Real providers refuse these, and aimock does not. */
function protocolFault(body: any): string | undefined {
  const items = itemsOf(body);
  const calls = items.flatMap((item) => callId(item) ?? []);
  const results = items.flatMap((item) => resultId(item) ?? []);
  if (calls.join() !== results.join()) return "Each tool call needs exactly one result.";
  if (calls.length > 0 && !body.tools) return "Tool calls need their tools.";
  return items.some((item) => item.content?.length === 0 || item.text === "") ? "Content is empty." : undefined;
}

function fixtureResponse({ text, json, calls, status, retryAfter, response }: Scripted, index: number): object {
  if (status) return { error: { message: `Scripted ${status}` }, status, retryAfter };
  const { input, output } = USAGE;
  const content = json === undefined ? text : JSON.stringify(json);
  const toolCalls = calls?.map(([name, input], position) => ({
    id: `call_${index}_${position}`,
    name,
    arguments: JSON.stringify(input),
  }));
  return {
    ...(content !== undefined && { content }),
    ...(toolCalls && { toolCalls }),
    usage: { input_tokens: input, output_tokens: output, prompt_tokens: input, completion_tokens: output },
    ...response,
  };
}

function replay(stream: string, { cutAfter, hangAfter, edit = (event) => event }: Scripted): ReadableStream<string> {
  const events = stream.split(/(?<=\n\n)/).map(edit);
  const mark = cutAfter ?? hangAfter;
  const last = mark === undefined ? events.length : events.findIndex((event) => event.includes(mark));
  if (last === -1) throw new Error(`No event holds "${mark}". Text comes in pieces of five characters.`);
  return new ReadableStream({
    start(controller) {
      for (const event of events.slice(0, last + 1)) controller.enqueue(event);
      if (hangAfter === undefined) controller.close();
    },
  });
}
