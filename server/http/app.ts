import { Hono, type MiddlewareHandler } from "hono";
import { Fault, quote } from "../a2a/fault.ts";
import { operationsApi } from "../api/index.ts";
import { dashboard } from "../dashboard/index.ts";
import { createMetrics } from "../metrics.ts";
import { Refusal } from "../refusal.ts";
import type { Web } from "./binding.ts";
import { requiresCredentials } from "./credentials.ts";
import { mountDiscovery } from "./discovery.ts";
import type { MeshEnv } from "./env.ts";
import { browserGuard, corsPolicy } from "./guards.ts";
import { answerJsonRpc } from "./json-rpc.ts";
import { errorResponse, mountRest } from "./rest.ts";

const AGENT_PATHS = ["/", "/agents/:agent"];

/** Every HTTP route of a gateway. */
export function createApp(web: Web): Hono<MeshEnv> {
  const { service, identify } = web;
  const { gateway } = service;
  const { settings } = gateway.base;
  const app = new Hono<MeshEnv>({ strict: false });

  const authenticate: MiddlewareHandler<MeshEnv> = async (c, next) => {
    c.set("caller", await identify(c.req.header("authorization")));
    await next();
  };

  if (!requiresCredentials(settings)) app.use(browserGuard(settings));
  if (settings.MESH_CORS_ORIGINS.length > 0) app.use(corsPolicy(settings));

  app.on("POST", AGENT_PATHS, (c) => answerJsonRpc(c, web));
  app.on("GET", AGENT_PATHS, () => {
    const message = "POST a JSON-RPC request here. The card is at .well-known/agent-card.json, the dashboard at /ui.";
    throw new Fault("METHOD_NOT_ALLOWED", message, { Allow: "POST" });
  });
  mountDiscovery(app, service, authenticate);

  app.get("/healthz", (c) => c.json({ status: "ok" }));
  app.get("/readyz", (c) => {
    const { trouble } = gateway.replica;
    if (!trouble) return c.json({ status: "ready" });
    return c.json({ status: "not ready", reason: trouble }, 503, { "Retry-After": "1" });
  });
  const metrics = createMetrics(gateway, () => service.streams.open);
  app.get("/metrics", authenticate, () => metrics());

  app.use("/api/*", authenticate);
  app.route("/api", operationsApi(gateway));
  app.route("/ui", dashboard());
  mountRest(app, web);

  app.notFound((c) => {
    const remedy = "POST JSON-RPC to / or /agents/NAME, and see GET /agents.";
    return errorResponse(new Fault("NOT_FOUND", `${c.req.method} ${quote(c.req.path)} not found. ${remedy}`));
  });
  app.onError((error, c) => {
    const conflict = error instanceof Refusal && error.kind === "ended" && c.req.path.startsWith("/api/");
    return errorResponse(service.faultOf(error), conflict ? 409 : undefined);
  });
  return app;
}
