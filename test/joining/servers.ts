import { once } from "node:events";
import { createRequire } from "node:module";
import * as current from "@a2a-js/sdk/server";
import * as currentExpress from "@a2a-js/sdk/server/express";
import * as legacy from "a2a-sdk-0.3/server";
import * as legacyExpress from "a2a-sdk-0.3/server/express";
import { cardOf, type Version } from "./executors.ts";

const express = createRequire(import.meta.url)("express");

/** An A2A server as each official SDK builds it, with the agent below `/teller`. */
export async function startRemote(
  version: Version,
  executor: any,
  { streaming = true, binding = "JSONRPC", token = "" } = {},
) {
  const [sdk, routes]: any[] = version === "1.0" ? [current, currentExpress] : [legacy, legacyExpress];
  const app = express();
  const server = app.listen(0, "127.0.0.1");
  await once(server, "listening");
  const url = `http://127.0.0.1:${server.address().port}/teller`;
  const card = cardOf(version, `${url}/rpc`, streaming, binding);
  const answering = new Set<any>();
  let router: any;

  const remote = {
    url,
    card,
    /** The JSON-RPC methods that it has been asked. */
    methods: [] as string[],
    /** How many of the next requests fail as they would behind a proxy. */
    outages: 0,
    cutConnections() {
      for (const response of answering) response.socket?.destroy();
    },
    /** Starts with an empty store, as after a restart. */
    forget() {
      const requestHandler = new sdk.DefaultRequestHandler(card, new sdk.InMemoryTaskStore(), executor);
      const handler = binding === "JSONRPC" ? routes.jsonRpcHandler : routes.restHandler;
      router = express.Router();
      router.use("/.well-known/agent-card.json", routes.agentCardHandler({ agentCardProvider: requestHandler }));
      router.use("/rpc", handler({ requestHandler, userBuilder: routes.UserBuilder.noAuthentication }));
      remote.cutConnections();
    },
    [Symbol.dispose]() {
      server.closeAllConnections();
      server.close();
    },
  };
  remote.forget();
  app.use("/teller", express.json({ limit: "20mb" }), (request: any, response: any, next: any) => {
    if (token && request.headers.authorization !== `Bearer ${token}`) return response.sendStatus(401);
    if (remote.outages > 0 && remote.outages--) return response.sendStatus(502);
    if (request.body?.method) remote.methods.push(request.body.method);
    answering.add(response);
    response.on("close", () => answering.delete(response));
    router(request, response, next);
  });
  return remote;
}
