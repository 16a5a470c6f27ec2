import type { Context } from "hono";
import { negotiateVersion, type Version } from "../a2a/call.ts";
import { Fault, TRANSPORT_FAULT } from "../a2a/fault.ts";
import { isRecord } from "../a2a/fields.ts";
import { askedVersion, perform, type Web } from "./binding.ts";
import { readJson } from "./body.ts";
import { refusedStream } from "./sse.ts";

type RequestId = string | number | null;

const EXAMPLE = '{"jsonrpc":"2.0","id":1,"method":"…","params":{…}}';

/** A2A's own errors travel with status 200. Those that a proxy or a retrying client acts on keep their status. */
export async function answerJsonRpc(c: Context, { service, identify, eventStreams }: Web): Promise<Response> {
  let id: RequestId = null;
  let version: Version | undefined;
  const success = (result: unknown): object => ({ jsonrpc: "2.0", id, result });
  const failure = ({ code, message, info }: Fault): object => ({
    jsonrpc: "2.0",
    id,
    error: { code, message, data: version === "1.0" ? [info] : undefined },
  });

  try {
    const caller = await identify(c.req.header("authorization"));
    const body = requestOf(await readJson(c.req.raw));
    id = idOf(body);
    version = "1.0"; // Only 1.0 has an error for an unknown version.
    version = negotiateVersion(askedVersion(c), ["0.3", "1.0"]);
    const outcome = await perform(c, service, { caller, version, method: methodOf(body), params: body.params ?? {} });
    if ("result" in outcome) return Response.json(success(outcome.result), { headers: outcome.headers });
    const framing = { data: success, error: (error: unknown) => failure(service.faultOf(error)) };
    return eventStreams.respond(outcome.stream, framing, c.req.raw.signal, outcome.headers);
  } catch (error) {
    const fault = service.faultOf(error);
    const { code, httpStatus, headers } = fault;
    if (code === TRANSPORT_FAULT) return Response.json(failure(fault), { status: httpStatus, headers });
    // A client of 0.3 that expects a stream reads an error from nothing else.
    const expectsStream = version === "0.3" && c.req.header("accept") === "text/event-stream";
    return expectsStream ? refusedStream(failure(fault)) : Response.json(failure(fault));
  }
}

function requestOf(body: unknown): Record<string, unknown> {
  if (isRecord(body)) return body;
  if (body === undefined) throw new Fault("PARSE_ERROR", `The body is empty. Send ${EXAMPLE}.`);
  throw new Fault("INVALID_REQUEST", `The body must be one request, not a batch or a bare value: ${EXAMPLE}.`);
}

/** Every A2A method has a result, so a request without an id is answered too. */
function idOf({ id = null }: Record<string, unknown>): RequestId {
  if (id === null || typeof id === "string" || typeof id === "number") return id;
  throw new Fault("INVALID_REQUEST", "id must be a string or a number.");
}

function methodOf({ jsonrpc, method }: Record<string, unknown>): string {
  if (jsonrpc !== "2.0") throw new Fault("INVALID_REQUEST", `jsonrpc must be "2.0", as in ${EXAMPLE}.`);
  if (typeof method === "string" && method) return method;
  throw new Fault("INVALID_REQUEST", 'method must be a string, such as "message/send".');
}
