// The benchmark's agents, as Restate handlers. Each is served in the mode that is faster for it.
import { createServer } from "node:http2";
import { type Context, createEndpointHandler, RestatePromise, service } from "@restatedev/restate-sdk";
import { createEndpointHandler as createFetchHandler } from "@restatedev/restate-sdk/fetch";
import { inputOf, replyTo, type SendRequest } from "../support/bare-a2a.ts";
import { thirdsOf } from "../support/thirds.ts";

const plain = service({
  name: "plain",
  handlers: {
    echo: async (_context: Context, request: SendRequest): Promise<object> => replyTo(request, inputOf(request)),
    child: async (_context: Context, text: string): Promise<string> => text,
  },
});

const workflows = service({
  name: "workflows",
  handlers: {
    async steps(context: Context, request: SendRequest): Promise<object> {
      const first = await context.run("first", () => inputOf(request));
      const second = await context.run("second", () => first);
      return replyTo(request, await context.run("third", () => second));
    },

    async parent(context: Context, request: SendRequest): Promise<object> {
      const calls = thirdsOf(inputOf(request)).map((third) => context.serviceClient(plain).child(third));
      return replyTo(request, (await RestatePromise.all(calls)).join(""));
    },
  },
});

const { PLAIN_PORT, WORKFLOWS_PORT } = process.env;
Bun.serve({ hostname: "127.0.0.1", port: Number(PLAIN_PORT), fetch: createFetchHandler({ services: [plain] }) });
createServer(createEndpointHandler({ services: [workflows] })).listen(Number(WORKFLOWS_PORT), "127.0.0.1");
