import { afterAll, beforeAll, expect, test } from "bun:test";
import { connect } from "node:net";
import { agent } from "a2a-mesh";
import { Cards } from "../../server/a2a/cards.ts";
import { Service } from "../../server/a2a/service.ts";
import { createApp } from "../../server/http/app.ts";
import { EventStreams } from "../../server/http/sse.ts";
import { anonymous, startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { allEvents, message } from "./http.ts";

const MIB = 2 ** 20;

/** Says more than the sockets between a gateway and a reader can hold. */
const chatterbox = agent({ name: "chatterbox", description: "Goes on and on." }, (task) => {
  task.artifact("news", "x".repeat(9 * MIB));
  task.artifact("news", "y".repeat(9 * MIB));
});

let mesh: Awaited<ReturnType<typeof startMesh>>;
beforeAll(async () => {
  mesh = await startMesh({ agents: [chatterbox] });
});
afterAll(() => mesh.close());

/** Sends one request to the gateway's routes, and reads nothing. Once they reply, their minute lasts a second. */
function stall(head: string, body = "") {
  const service = new Service(mesh.gateway, new Cards(mesh.gateway, undefined));
  const eventStreams = new EventStreams();
  const app = createApp({ service, eventStreams, identify: () => anonymous });
  const replied = Promise.withResolvers<void>();
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    async fetch(request, server) {
      let patience = 60;
      const response = await app.fetch(request, { timeout: (_: Request, seconds: number) => (patience = seconds) });
      server.timeout(request, patience / 60);
      replied.resolve();
      return response;
    },
  });
  const socket = connect(server.port!, "127.0.0.1").pause();
  socket.write(`${head}\r\nHost: localhost\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
  return {
    streams: service.streams,
    /** What had reached the reader by the time that it was cut off. */
    async heard() {
      await replied.promise;
      await until(() => server.pendingRequests === 0);
      const chunks: Buffer[] = [];
      socket.on("data", (chunk: Buffer) => chunks.push(chunk)).on("error", () => {});
      await new Promise((resolve) => socket.on("close", resolve).resume());
      return Buffer.concat(chunks);
    },
    [Symbol.dispose]() {
      socket.destroy();
      eventStreams.close();
      void server.stop(true);
    },
  };
}

test.concurrent("a stream's reader that stalls is cut off, gives its place back, and can resume", async () => {
  const { id, view } = await mesh.run("chatterbox", "go");
  using reader = stall(`GET /tasks/${id}:subscribe HTTP/1.1\r\nLast-Event-ID: 1`);
  expect((await reader.heard()).includes("TASK_STATE_COMPLETED")).toBe(false);
  await until(() => reader.streams.open === 0);

  const headers = { "Last-Event-ID": String(view.seq - 1) };
  const [, last] = await allEvents(fetch(`${mesh.url}/tasks/${id}:subscribe`, { headers }));
  expect(last!.data.statusUpdate.status.state).toBe("TASK_STATE_COMPLETED");
});

test.concurrent("so is a caller who does not take the reply to a blocking send", async () => {
  const body = JSON.stringify({ message: message("go") });
  using caller = stall("POST /agents/chatterbox/message:send HTTP/1.1", body);
  expect((await caller.heard()).length).toBeLessThan(9 * MIB);
});
