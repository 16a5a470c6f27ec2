import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { agents } from "./agents.ts";
import { BINDINGS, connect, refusal, resultOf } from "./clients.ts";
import { startSink } from "./http.ts";
import scenarios from "./scenario-agent.ts";

const KEY = crypto.randomUUID();
const AT_ONCE = { configuration: { returnImmediately: true } };

let mesh: Awaited<ReturnType<typeof startMesh>>;
let sink: ReturnType<typeof startSink>;

beforeAll(async () => {
  const env = { MESH_GRPC_PORT: "0", MESH_API_KEYS: `ci:${KEY}`, MESH_ALLOW_HOSTS: "127.0.0.1" };
  mesh = await startMesh({ agents: [...agents, scenarios], env: { ...env, MESH_DEFAULT_AGENT: "echo" } });
  sink = startSink();
});

afterAll(async () => {
  await mesh.close();
  await sink.stop();
});

describe.each([...BINDINGS])("the official client over %s", (binding) => {
  const clientOf = (agent: string) => connect(binding, `${mesh.url}/agents/${agent}/`, KEY);

  test("reaches the default agent from the gateway's address alone, and blocks", async () => {
    const task = await (await connect(binding, mesh.url, KEY)).send("Grüße 🌍", { contextId: "mine" });
    expect(task).toMatchObject({
      contextId: "mine",
      status: { state: "completed" },
      metadata: { mesh: { agent: "echo" } },
    });
    expect(task.status.timestamp).toMatch(/^\d{4}-.*Z$/);
    expect(resultOf(task).text).toBe("Grüße 🌍");
    expect(task.history).toMatchObject([{ role: "user", taskId: task.id, parts: [{ text: "Grüße 🌍" }] }]);
  });

  test("carries files, data, metadata and references both ways", async () => {
    const earlier = await (await clientOf("echo")).send("earlier");
    const file = { raw: "AP/+", filename: "a.bin", mediaType: "application/x-thing" };
    const data = { list: [1.5, null, "two"], snake_case: { deep: true } };
    const extras = { referenceTaskIds: [earlier.id], metadata: { ticket: 9 } };
    const task = await (await clientOf("inspector")).send([{ text: "look" }, file, { data }], extras);
    expect(resultOf(task).data).toMatchObject({
      text: "look",
      data: [data],
      files: ["a.bin 00fffe"],
      references: ["earlier"],
      metadata: { ticket: 9 },
      caller: "ci",
    });
    expect(resultOf(task, "copy")).toEqual(file);
  });

  test("streams the task, a child's progress and the end", async () => {
    const events = await Array.fromAsync((await clientOf("parent")).stream("narrator"));
    expect(events[0].task.status.state).toBe("submitted");
    const progress = events.find((event) => event.statusUpdate?.status.message?.parts[0].text === "Thinking");
    expect(progress.statusUpdate.metadata.mesh.agent).toBe("narrator");
    expect(events.at(-1).statusUpdate.status.state).toBe("completed");

    const client = await clientOf("narrator");
    const child = await client.get(progress.statusUpdate.metadata.mesh.task);
    const usage = { input: 3, output: 4, agents: { narrator: { input: 3, output: 4 } } };
    expect(child.metadata.mesh).toEqual({ agent: "narrator", parent: events[0].task.id, usage });
  });

  test("streams an artifact in chunks that add up", async () => {
    const events = await Array.fromAsync((await clientOf("narrator")).stream("go"));
    const chunks = events.flatMap((event) => event.artifactUpdate ?? []);
    expect(chunks.map((chunk) => chunk.artifact.parts[0].text).join("")).toBe("one two three");
    expect(chunks.map((chunk) => chunk.append ?? false)).toEqual(chunks.map((_, index) => index > 0));
    expect(chunks.at(-1).lastChunk).toBe(true);
  });

  test("answers a question, and limits the history", async () => {
    const client = await clientOf("asker");
    const asked = await client.send("Knock");
    expect(asked.status).toMatchObject({ state: "input-required", message: { parts: [{ text: "Who is there?" }] } });
    const mismatch = await refusal(client.send("Ada", { taskId: asked.id, contextId: "other" }));
    expect(mismatch).toMatchObject({ code: -32602, message: expect.stringContaining("message.contextId") });

    const done = await client.send("Ada", { taskId: asked.id });
    expect(resultOf(done).text).toBe("Hello, Ada");
    expect(done.history.map((each: any) => each.parts[0].text)).toEqual(["Knock", "Who is there?", "Ada"]);
    expect(done.history.map((each: any) => each.metadata?.mesh.by)).toEqual([undefined, undefined, "ci"]);
    expect((await client.get(done.id, 1)).history).toEqual([done.history[2]]);
    expect((await client.get(done.id, 0)).history).toBeUndefined();
    expect((await client.get(done.id, 9)).history).toEqual(done.history);
  });

  test("a send's stream closes at a question, and a subscription lasts to the end", async () => {
    const client = await clientOf("asker");
    const { taskId, status } = (await Array.fromAsync(client.stream("Knock"))).at(-1).statusUpdate;
    expect(status.state).toBe("input-required");

    const subscription = client.subscribe(taskId);
    expect((await subscription.next()).value.task.status.state).toBe("input-required");
    const [, ...answered] = await Array.fromAsync(client.stream("Bo", { taskId }));
    expect(answered.at(-1).statusUpdate.status.state).toBe("completed");
    expect((await Array.fromAsync(subscription)).slice(1)).toEqual(answered);
  });

  test("returns at once when asked to, and cancels", async () => {
    const client = await clientOf("sleeper");
    const { id, status } = await client.send("zz", AT_ONCE);
    expect(["submitted", "working"]).toContain(status.state);
    expect((await client.cancel(id)).status.state).toBe("canceled");
    if (binding === "JSONRPC 0.3") expect((await refusal(client.cancel(id))).code).toBe(-32002);
    else expect((await client.cancel(id)).status.state).toBe("canceled");
  });

  test("a bare message is the reply to a blocking send, and the last status of a stream", async () => {
    const client = await clientOf("scenarios");
    const scenario = () => ({ messageId: `tck-message-response-${crypto.randomUUID()}` });
    const said = { role: "agent", parts: [{ text: "Direct message response" }] };
    const reply = await client.send("x", scenario());
    expect(reply).toEqual({ ...said, messageId: expect.any(String), contextId: expect.any(String) });
    const last = (await Array.fromAsync(client.stream("x", scenario()))).at(-1);
    expect(last.statusUpdate.status).toMatchObject({ state: "completed", message: said });
  });

  test("a failed task is a result, with its reason", async () => {
    const { status } = await (await clientOf("failer")).send("go");
    expect(status.state).toBe("failed");
    expect(status.message.parts[0].text).toContain("Out of paper");
  });

  test("each fault has the spec's error", async () => {
    const client = await clientOf("echo");
    const { id } = await client.send("done");
    const codeOf = async (attempt: any) => (await refusal(attempt)).code;
    expect(await codeOf(client.get("nothing"))).toBe(-32001);
    expect(await codeOf(client.cancel("nothing"))).toBe(-32001);
    expect(await codeOf(client.subscribe("nothing"))).toBe(-32001);
    expect(await codeOf(client.stream("x", { taskId: "nothing" }))).toBe(-32001);
    expect(await codeOf(client.getHook(id, "nothing"))).toBe(-32001);
    expect(await codeOf(client.cancel(id))).toBe(-32002);
    expect(await codeOf(client.send("more", { taskId: id }))).toBe(-32004);
    expect(await codeOf(client.subscribe(id))).toBe(-32004);
    expect(await codeOf(client.send([]))).toBe(-32602);
    expect(await codeOf(client.send("x", { metadata: { mesh: { timeout: "soon" } } }))).toBe(-32602);

    const picky = await clientOf("picky");
    const extensions = ["urn:test:required"];
    expect(await codeOf(picky.send("x"))).toBe(-32008);
    expect(await codeOf(picky.send([{ raw: "AA==", mediaType: "image/png" }], { extensions }))).toBe(-32005);
    const taken = await picky.send([{ raw: "AA==", mediaType: "Text/X-Diff; charset=utf-8" }], { extensions });
    expect(taken.status.state).toBe("completed");
  });

  test("keeps push notification configs, and never gives their credentials back", async () => {
    const client = await clientOf("sleeper");
    const secrets = { token: "t0ken", authentication: { scheme: "Bearer", credentials: "s3cret" } };
    const taskPushNotificationConfig = { id: "first", url: sink.url, ...secrets };
    const { id } = await client.send("zz", { configuration: { returnImmediately: true, taskPushNotificationConfig } });
    const shown = (name: string) => ({ taskId: id, id: name, url: sink.url, authentication: { scheme: "Bearer" } });

    expect(await client.setHook(id, { id: "second/2", url: sink.url, ...secrets })).toEqual(shown("second/2"));
    expect(await client.getHook(id, "second/2")).toEqual(shown("second/2"));
    expect(await client.listHooks(id)).toEqual([shown("first"), shown("second/2")]);
    await client.deleteHook(id, "first");
    await client.deleteHook(id, "first");
    expect(await client.listHooks(id)).toEqual([shown("second/2")]);
    expect(mesh.get(id).view.task.webhooks).toMatchObject([{ ...secrets, version: binding.slice(-3) }]);
  });

  test("the extended card names the live workers", async () => {
    await until(() => mesh.gateway.directory.workersOf("echo").length > 0);
    const card = await (await clientOf("echo")).extendedCard();
    expect(card.capabilities.extensions[0].params).toEqual({ workers: mesh.gateway.directory.workersOf("echo") });
  });

  test("a wrong key is refused", async () => {
    const client = await connect(binding, mesh.url, "wrong");
    expect((await refusal(client.send("x"))).message).toContain("not a known key");
    expect((await refusal(client.stream("x"))).message).toContain("not a known key");
  });
});

// A2A 0.3 has no listing over JSON-RPC.
describe.each(BINDINGS.slice(1))("ListTasks over %s", (binding) => {
  test("pages newest first, and filters", async () => {
    const contextId = crypto.randomUUID();
    const client = await connect(binding, `${mesh.url}/agents/asker/`, KEY);
    const list = (filter: object) => client.list!({ contextId, ...filter });
    const ids = (page: any) => page.tasks.map((task: any) => task.id);
    const asked = [];
    for (let count = 0; count < 5; count++) asked.push(await client.send("Knock", { contextId }));
    await (await connect(binding, mesh.url, KEY)).send("of another agent", { contextId });
    await until(() => Date.now() > Date.parse(asked[4].status.timestamp));
    const done = await client.send("Ada", { taskId: asked[0].id });

    const pages = [await list({ pageSize: 2 })];
    while (pages.at(-1).nextPageToken) pages.push(await list({ pageSize: 2, pageToken: pages.at(-1).nextPageToken }));
    expect(pages.map((page) => [page.tasks.length, page.pageSize, page.totalSize])).toEqual([
      [2, 2, 5],
      [2, 2, 5],
      [1, 2, 5],
    ]);
    expect(pages.flatMap(ids).sort()).toEqual(asked.map((task) => task.id).sort());
    const times = pages.flatMap((page) => page.tasks.map((task: any) => task.status.timestamp));
    expect(times).toEqual(times.toSorted().reverse());
    expect(pages[0].tasks[0].artifacts).toBeUndefined();

    expect(ids(await list({ statusTimestampAfter: done.status.timestamp }))).toEqual([done.id]);
    const completed = await list({ status: "TASK_STATE_COMPLETED", includeArtifacts: true, historyLength: 1 });
    expect(completed.tasks).toEqual([{ ...done, history: done.history.slice(-1) }]);
    expect(await list({ contextId: "nobody's" })).toEqual({ tasks: [], nextPageToken: "", pageSize: 50, totalSize: 0 });
    expect(await refusal(list({ pageSize: 101 }))).toMatchObject({ code: -32602 });
    expect(await refusal(list({ pageToken: "made-up" }))).toMatchObject({ code: -32602 });
  });
});
