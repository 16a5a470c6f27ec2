import type { Context, Hono } from "hono";
import { negotiateVersion } from "../a2a/call.ts";
import { Fault } from "../a2a/fault.ts";
import { isRecord } from "../a2a/fields.ts";
import type { Method } from "../a2a/methods.ts";
import { askedVersion, perform, requestUrl, type Web } from "./binding.ts";
import { readJson } from "./body.ts";
import type { MeshEnv } from "./env.ts";

const ROUTES: [verb: string, path: RegExp, method: Method][] = [
  ["POST", /^message:send$/, "SendMessage"],
  ["POST", /^message:stream$/, "SendStreamingMessage"],
  ["GET", /^tasks$/, "ListTasks"],
  ["POST", /^tasks\/(?<id>[^/]+):cancel$/, "CancelTask"],
  ["GET", /^tasks\/(?<id>[^/]+):subscribe$/, "SubscribeToTask"],
  ["POST", /^tasks\/(?<id>[^/]+):subscribe$/, "SubscribeToTask"],
  ["GET", /^tasks\/(?<id>[^/:]+)$/, "GetTask"],
  ["POST", /^tasks\/(?<taskId>[^/]+)\/pushNotificationConfigs$/, "CreateTaskPushNotificationConfig"],
  ["GET", /^tasks\/(?<taskId>[^/]+)\/pushNotificationConfigs$/, "ListTaskPushNotificationConfigs"],
  ["GET", /^tasks\/(?<taskId>[^/]+)\/pushNotificationConfigs\/(?<id>[^/]+)$/, "GetTaskPushNotificationConfig"],
  ["DELETE", /^tasks\/(?<taskId>[^/]+)\/pushNotificationConfigs\/(?<id>[^/]+)$/, "DeleteTaskPushNotificationConfig"],
  ["GET", /^extendedAgentCard$/, "GetExtendedAgentCard"],
];

/** A2A 1.0 over HTTP+JSON, below an agent's URL. It has no older version here, so it needs no version header. */
export function mountRest(app: Hono<MeshEnv>, web: Web): void {
  app.all("/agents/:agent/*", (c) => answer(c, web, 2));
  app.all("/*", (c) => answer(c, web, 0));
}

/** An error in the form of google.rpc.Status. Routes outside A2A use it too. */
export function errorResponse(fault: Fault, status: number = fault.httpStatus): Response {
  return Response.json(errorBody(fault, status), { status, headers: fault.headers });
}

function errorBody({ grpcStatus, message, info }: Fault, code: number): object {
  return { error: { code, status: grpcStatus, message, details: [info] } };
}

async function answer(c: Context, { service, identify, eventStreams }: Web, agentSegments: number): Promise<Response> {
  const segments = requestUrl(c).pathname.split("/").filter(Boolean);
  const route = routeOf(c.req.method, segments.slice(agentSegments).join("/"));
  if (!route) return c.notFound();

  const caller = await identify(c.req.header("authorization"));
  const version = negotiateVersion(askedVersion(c), ["1.0"]);
  const given = c.req.method === "POST" ? ((await readJson(c.req.raw)) ?? {}) : queryOf(c);
  if (!isRecord(given)) throw new Fault("INVALID_PARAMS", "The body must be a JSON object.");

  const params = { ...given, ...route.params };
  const outcome = await perform(c, service, { caller, version, method: route.method, params });
  if ("result" in outcome) return Response.json(outcome.result ?? {}, { headers: outcome.headers });
  const framing = {
    data: (result: unknown) => result,
    error: (error: unknown) => {
      const fault = service.faultOf(error);
      return errorBody(fault, fault.httpStatus);
    },
  };
  return eventStreams.respond(outcome.stream, framing, c.req.raw.signal, outcome.headers);
}

function routeOf(verb: string, path: string): { method: Method; params: object } | undefined {
  const matching = ROUTES.filter(([, pattern]) => pattern.test(path));
  if (matching.length === 0) return undefined;
  const [, pattern, method] = matching.find(([each]) => each === verb) ?? [];
  if (!pattern || !method) {
    const allowed = matching.map(([each]) => each).join(", ");
    throw new Fault("METHOD_NOT_ALLOWED", `This path takes ${allowed}, not ${verb}.`, { Allow: allowed });
  }
  const groups = Object.entries(pattern.exec(path)?.groups ?? {});
  return { method, params: Object.fromEntries(groups.map(([name, value]) => [name, decoded(name, value)])) };
}

function decoded(name: string, segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new Fault("INVALID_PARAMS", `${name} in the path must be percent-encoded UTF-8.`);
  }
}

function queryOf(c: Context): Record<string, unknown> {
  const query = c.req.query();
  const flag = query.includeArtifacts ?? query.include_artifacts;
  return { ...query, includeArtifacts: flag === "true" || flag === "false" ? flag === "true" : flag };
}
