import { expect, test } from "bun:test";
import { describeAmqp, freshNamespace } from "../support/broker.ts";
import { startMesh } from "../support/mesh.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/until.ts";
import { asker } from "./agents.ts";
import { connect } from "./clients.ts";
import { envelope, events, json, legacyMessage, message, post, V1 } from "./http.ts";

describeAmqp("a gateway that loses its broker", (url) => {
  test("refuses writes as retryable, serves reads, and carries its streams on afterwards", async () => {
    await using namespace = freshNamespace(["asker"]);
    await using link = await startProxy(url.split(",")[0]!);
    const env = {
      AMQP_URL: link.url,
      MESH_NAMESPACE: namespace.name,
      MESH_DEFAULT_AGENT: "asker",
      MESH_GRPC_PORT: "0",
    };
    await using mesh = await startMesh({ agents: [asker], env });
    const { id } = await mesh.run("asker", "Knock");
    const stream = events(fetch(`${mesh.url}/tasks/${id}:subscribe`));
    await stream.next();
    const readiness = () => fetch(`${mesh.url}/readyz`);

    link.cut();
    await until(async () => (await readiness()).status === 503);
    expect((await json(readiness())).reason).toMatch(/broker/i);
    expect((await fetch(`${mesh.url}/healthz`)).status).toBe(200);

    const writes = await Promise.all([
      post(mesh.url, envelope("message/send", { message: legacyMessage("x") })),
      post(mesh.url, envelope("message/stream", { message: legacyMessage("x") }), { Accept: "text/event-stream" }),
      post(mesh.url, envelope("CancelTask", { id }), V1),
      post(`${mesh.url}/message:send`, { message: message("Ada", { taskId: id }) }),
    ]);
    for (const { status, headers } of writes) expect([status, headers.get("Retry-After")]).toEqual([503, "1"]);
    const overGrpc = await connect("GRPC 1.0", mesh.url);
    const error = await overGrpc.send("x").catch((thrown) => thrown);
    expect([error.status, error.cause.metadata.get("retry-after")]).toEqual([14, ["1"]]);

    expect((await overGrpc.get(id)).status.state).toBe("input-required");
    expect((await overGrpc.list!()).totalSize).toBe(1);

    link.restore();
    await until(async () => (await readiness()).ok);
    await overGrpc.send("Ada", { taskId: id });
    expect((await Array.fromAsync(stream)).at(-1)!.data.statusUpdate.status.state).toBe("TASK_STATE_COMPLETED");
  });
});
