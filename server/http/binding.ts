import type { Server } from "bun";
import type { Context } from "hono";
import type { Settings } from "../../shared/settings.ts";
import type { Circumstances, Version } from "../a2a/call.ts";
import { Fault } from "../a2a/fault.ts";
import type { Outcome, Service } from "../a2a/service.ts";
import type { Caller } from "../refusal.ts";
import type { Identify } from "./credentials.ts";
import type { EventStreams } from "./sse.ts";

/** A connection on which nothing moves for this long is closed. Streams are pinged. */
export const IDLE_SECONDS = 60;

/** What the routes are built from. */
export interface Web {
  service: Service;
  identify: Identify;
  eventStreams: EventStreams;
}

export interface HttpCall {
  caller: Caller;
  version: Version;
  method: string;
  params: unknown;
}

/** Performs an operation for the agent that the path names. */
export async function perform(c: Context, service: Service, call: HttpCall): Promise<Outcome> {
  const request = c.req.raw;
  const circumstances: Circumstances = {
    caller: call.caller,
    agent: await service.agent(c.req.param("agent")),
    version: call.version,
    signal: request.signal,
    header: (name) => request.headers.get(name) ?? undefined,
    baseUrl: () => baseUrlOf(c, service.gateway.base.settings),
  };
  const outcome = service.perform(call.method, call.params, circumstances);
  if (call.method !== "SendMessage" && call.method !== "message/send") return outcome;

  // A blocking send is silent for as long as its task takes. Its caller then has the usual time to take the reply.
  const server = c.env as Server<unknown>;
  server.timeout(request, 0);
  return outcome.finally(() => server.timeout(request, IDLE_SECONDS));
}

export function askedVersion(c: Context): string | undefined {
  return c.req.header("a2a-version") ?? c.req.query("A2A-Version");
}

/** Without a public URL, it is the address that the client used. */
export function baseUrlOf(c: Context, { MESH_PUBLIC_URL }: Settings): string {
  return MESH_PUBLIC_URL?.replace(/\/$/, "") ?? requestUrl(c).origin;
}

export function requestUrl(c: Context): URL {
  const url = URL.parse(c.req.url);
  if (url) return url;
  throw new Fault("INVALID_REQUEST", "The Host header must be the gateway's name or address, with its port.");
}
