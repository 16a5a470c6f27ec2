import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { describeAmqp, freshNamespace } from "../support/broker.ts";
import { startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { agents } from "./agents.ts";
import { connect, refusal } from "./clients.ts";
import { allEvents, envelope, events, json, legacyMessage, message, post, V1 } from "./http.ts";

type Mesh = Awaited<ReturnType<typeof startMesh>>;

const subscribe = (mesh: Mesh, id: string, lastEventId?: number | string, signal?: AbortSignal) =>
  post(
    `${mesh.url}/tasks/${id}:subscribe`,
    {},
    lastEventId === undefined ? {} : { "Last-Event-ID": lastEventId },
    signal,
  );

const streamFrom = (mesh: Mesh, agent: string, text = "go", signal?: AbortSignal) =>
  post(`${mesh.url}/agents/${agent}/message:stream`, { message: message(text) }, {}, signal);

describe("streams", () => {
  let mesh: Mesh;
  beforeAll(async () => {
    mesh = await startMesh({ agents, env: { MESH_GRPC_PORT: "0" } });
  });
  afterAll(() => mesh.close());

  test("resuming at any id gives the task as it stood, then exactly the later events", async () => {
    const whole = await allEvents(streamFrom(mesh, "narrator"));
    expect(whole.map(({ id }) => id)).toEqual(whole.map((_, index) => index + 1));
    const textOf = (some: typeof whole) => some.map(({ data }) => data.artifactUpdate?.artifact.parts[0].text).join("");

    for (const { id } of whole) {
      const [first, ...rest] = await allEvents(subscribe(mesh, whole[0]!.data.task.id, id));
      expect([first!.id, rest]).toEqual([id, whole.slice(id)]);
      expect((first!.data.task.artifacts?.[0].parts[0].text ?? "") + textOf(rest)).toBe("one two three");
    }
  });

  test("an id of 0 replays all, one beyond the end gives the task, and any other is explained", async () => {
    const whole = await allEvents(streamFrom(mesh, "echo"));
    const { id } = whole[0]!.data.task;
    expect(await allEvents(subscribe(mesh, id, 0))).toEqual(whole);
    const now = { id: whole.length, data: { task: await json(fetch(`${mesh.url}/tasks/${id}`)) } };
    expect(await allEvents(subscribe(mesh, id, 999))).toEqual([now]);
    expect((await json(subscribe(mesh, id, "latest"))).error.message).toContain("Last-Event-ID");
  });

  test("a long replay has every event, once and in order", async () => {
    const id = await mesh.send("sleeper", "zz");
    await Promise.all(Array.from({ length: 100 }, () => mesh.send("", "Wake up", { taskId: id })));
    const { seq } = await mesh.cancel(id);
    const ids = (await allEvents(subscribe(mesh, id, 0))).map((event) => event.id);
    expect(ids).toEqual(Array.from({ length: seq }, (_, index) => index + 1));
  });

  test("a repeated send resumes too", async () => {
    const request = { message: message("go") };
    const send = (headers = {}) => allEvents(post(`${mesh.url}/agents/narrator/message:stream`, request, headers));
    const whole = await send();
    expect(await send()).toEqual(whole);
    expect((await send({ "Last-Event-ID": "3" })).slice(1)).toEqual(whole.slice(3));
  });

  test("in 0.3, final marks the last event of each stream and no other", async () => {
    const call = (method: string, params: object, headers = {}) =>
      allEvents(post(`${mesh.url}/agents/asker`, envelope(method, params), headers));
    const finals = (all: any[]) =>
      all.filter(({ data }) => data.result.final).map(({ data }) => data.result.status.state);

    const asked = await call("message/stream", { message: legacyMessage("Knock") });
    expect(finals(asked)).toEqual(["input-required"]);
    const { id } = asked[0]!.data.result;
    const answered = await call("message/stream", { message: legacyMessage("Ada", { taskId: id }) });
    expect([answered[0]!.id, finals(answered)]).toEqual([asked.at(-1)!.id + 1, ["completed"]]);
    expect(finals(await call("tasks/resubscribe", { id }, { "Last-Event-ID": "1" }))).toEqual(["completed"]);
  });

  test("subscribing just as a task ends gives its end or a refusal", async () => {
    const races = Array.from({ length: 60 }, async (_, index) => {
      const id = await mesh.send("sleeper", "zz");
      const [response] = await Promise.all([subscribe(mesh, id), Bun.sleep(index % 20).then(() => mesh.cancel(id))]);
      expect(await response.text()).toContain(response.ok ? "TASK_STATE_CANCELED" : "UNSUPPORTED_OPERATION");
    });
    await Promise.all(races);
  });

  test("a big request is left out of the first event, which clients cap", async () => {
    const client = await connect("JSONRPC 1.0", `${mesh.url}/agents/asker/`);
    const [first] = await Array.fromAsync(client.stream("x".repeat(5_000_000)));
    expect(first.task.history).toBeUndefined();
    expect((await client.get(first.task.id)).history[0].parts[0].text).toHaveLength(5_000_000);
  });
});

test("a caller who hangs up leaves the task running, and nothing behind", async () => {
  await using mesh = await startMesh({ agents, env: { MESH_GRPC_PORT: "0", MESH_STREAM_LIMIT: "2" } });
  const grpcClient = await connect("GRPC 1.0", `${mesh.url}/agents/sleeper/`);
  const { replica } = mesh.gateway;

  // The second round gets in only if the first gave its places back.
  for (let round = 0; round < 2; round++) {
    const hangUp = new AbortController();
    const blocked = post(`${mesh.url}/agents/sleeper/message:send`, { message: message("zz") }, {}, hangUp.signal);
    const { task } = (await events(streamFrom(mesh, "sleeper", "zz", hangUp.signal)).next()).value!.data;
    const overGrpc = grpcClient.stream("zz");
    await overGrpc.next();
    await until(() => replica.watched === 3);

    const third = await subscribe(mesh, task.id);
    expect([third.status, third.headers.get("Retry-After")]).toEqual([429, "1"]);
    expect((await refusal(grpcClient.subscribe(task.id))).message).toContain("MESH_STREAM_LIMIT");

    hangUp.abort();
    await Promise.allSettled([blocked, overGrpc.return()]);
    await until(() => replica.watched === 0);
    expect(["submitted", "working"]).toContain(mesh.get(task.id).state);
  }
});

describeAmqp("two gateways", (AMQP_URL) => {
  test("what one was serving when it stopped goes on at the other", async () => {
    await using namespace = freshNamespace(agents.map(({ profile }) => profile.name));
    const env = { AMQP_URL, MESH_NAMESPACE: namespace.name };
    await using staying = await startMesh({ agents, env });
    const leaving = await startMesh({ env: { ...env, MESH_GRPC_PORT: "0" } });

    const id = await staying.send("asker", "Knock");
    await staying.settled(id);
    const stream = events(subscribe(leaving, id, 1));
    const seen = [(await stream.next()).value!];
    const overGrpc = (await connect("GRPC 1.0", leaving.url)).subscribe(id);
    await overGrpc.next();
    const request = envelope("SendMessage", { message: message("zz") });
    const blocked = post(`${leaving.url}/agents/sleeper`, request, V1);
    await until(() => leaving.gateway.replica.watched === 2);

    await leaving.close();
    seen.push(...(await Array.fromAsync(stream)));
    expect((await refusal(overGrpc)).message).toContain("Subscribe to the task again");
    const response = await blocked;
    expect([response.status, response.headers.get("Retry-After")]).toEqual([503, "1"]);
    const [, accepted] = /Task "(.+)" was accepted/.exec((await json(response)).error.message)!;
    await staying.cancel(accepted!);
    expect((await json(post(`${staying.url}/agents/sleeper`, request, V1))).result.task.id).toBe(accepted);

    await staying.answer(id, "Ada");
    const [, ...missed] = await allEvents(subscribe(staying, id, seen.at(-1)!.id));
    expect([...seen, ...missed]).toEqual(await allEvents(subscribe(staying, id, 1)));
  });
});
