import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import { agent } from "a2a-mesh";
import { owingWebhooks } from "../../server/store/queries.ts";
import { connect } from "../a2a/clients.ts";
import { describeAmqp, freshNamespace } from "../support/broker.ts";
import { startMesh } from "../support/mesh.ts";
import { ROOT, sandbox } from "../support/processes.ts";
import { until } from "../support/until.ts";
import greeter from "./agents.ts";
import { never, redirect, startEndpoint, stateOf } from "./endpoint.ts";

const env = { MESH_ALLOW_HOSTS: "127.0.0.1" };
const hook = (url: string, version = "1.0") => ({ webhook: { id: "hook", url, version } });
const pushTo = (config: object) => ({ configuration: { taskPushNotificationConfig: config } });
const upTo = (last: number) => Array.from({ length: last }, (_, index) => index + 1);
const settledUp = (mesh: any) => until(() => owingWebhooks(mesh.gateway.base.store).length === 0);

function recordingLogger() {
  const lines: string[] = [];
  const record = (message: string, fields = {}) => void lines.push(`${message} ${JSON.stringify(fields)}`);
  return { lines, logger: { debug: record, info: record, warn: record, error: record } };
}

describe("a webhook", () => {
  test("of 1.0 gets every event of the stream, in order, with its credentials", async () => {
    using endpoint = startEndpoint();
    await using mesh = await startMesh({ agents: [greeter], env });
    const client = await connect("JSONRPC 1.0", `${mesh.url}/agents/greeter/`);
    const authentication = { scheme: "Bearer", credentials: "open-sesame" };
    const { id } = await client.send("Ada", pushTo({ url: `${endpoint.url}/hook`, token: "mine", authentication }));
    await endpoint.completed("/hook");

    const { received } = endpoint;
    expect(received.map(({ seq }) => seq)).toEqual(upTo(mesh.get(id).view.seq));
    expect(received[0]!.body.task.id).toBe(id);
    expect(received.map(({ body }) => body.artifactUpdate?.artifact.parts[0].text ?? "").join("")).toBe("Hello Ada");
    for (const { headers } of received) {
      expect(Object.fromEntries(headers)).toMatchObject({
        "content-type": "application/a2a+json",
        authorization: "Bearer open-sesame",
        "x-a2a-notification-token": "mine",
      });
    }
    await settledUp(mesh);
  });

  test("of 0.3 gets the whole task at each change of state", async () => {
    using endpoint = startEndpoint();
    await using mesh = await startMesh({ agents: [greeter], env });
    const client = await connect("JSONRPC 0.3", `${mesh.url}/agents/greeter/`);
    const { id } = await client.send("ask", pushTo({ url: `${endpoint.url}/hook`, token: "mine" }));
    await client.send("Ada", { taskId: id });
    await endpoint.completed("/hook");

    const states = endpoint.received.map(stateOf).filter((state, index, all) => state !== all[index - 1]);
    expect(states).toEqual(["submitted", "working", "input-required", "working", "completed"]);
    const { body, headers } = endpoint.received.at(-1)!;
    expect(body).toMatchObject({ kind: "task", id, artifacts: [{ parts: [{ kind: "text", text: "Hello Ada" }] }] });
    expect([headers.get("content-type"), headers.get("x-a2a-notification-token")]).toEqual([
      "application/json",
      "mine",
    ]);
  });

  test("of 0.3 hears of progress, but is not sent the whole text again for each chunk", async () => {
    using endpoint = startEndpoint();
    const chunk = "x".repeat(1000);
    const talker = agent({ name: "talker", description: "Streams." }, async (task) => {
      task.status("Warming up");
      await until(() => endpoint.received.some(({ text }) => text.includes("Warming up")));
      for (const count of upTo(300)) {
        task.status(`Chunk ${count}`);
        await task.write(chunk);
        await Bun.sleep(1);
      }
    });
    await using mesh = await startMesh({ agents: [talker], env });
    await mesh.run("talker", "go", hook(`${endpoint.url}/hook`, "0.3"));
    await endpoint.completed("/hook");

    expect(endpoint.received.at(-1)!.body.artifacts[0].parts[0].text).toHaveLength(300_000);
    // One copy for each chunk would make 45 MB.
    expect(endpoint.received.reduce((bytes, { text }) => bytes + text.length, 0)).toBeLessThan(5_000_000);
  });

  test("is tried again, with nothing overtaking and no secret in the log", async () => {
    let failures = 0;
    using endpoint = startEndpoint(({ seq }) => (seq === 2 && failures++ === 0 ? 503 : 204));
    const { lines, logger } = recordingLogger();
    await using mesh = await startMesh({ agents: [greeter], env, logger });
    const url = `http://me:hush@${endpoint.host}/hush?key=hush`;
    const authentication = { scheme: "Bearer", credentials: "hush" };
    const { view } = await mesh.run("greeter", "Ada", {
      webhook: { ...hook(url).webhook, token: "hush", authentication },
    });
    await endpoint.completed("/hush?key=hush");

    expect(endpoint.received.map(({ seq }) => seq)).toEqual([1, 2, ...upTo(view.seq).slice(1)]);
    expect(lines.join("\n")).toContain("will be tried again. It answers with HTTP 503.");
    expect(lines.join("\n")).not.toContain("hush");
  });

  test("that hangs holds a bounded number of connections, and delays no other path of its host", async () => {
    using endpoint = startEndpoint(({ path }) => (path === "/dead" ? never() : 204));
    await using mesh = await startMesh({ agents: [greeter], env });
    await Promise.all(upTo(600).map(() => mesh.run("greeter", "Ada", hook(`${endpoint.url}/dead`))));
    await until(() => endpoint.at("/dead").length >= 16);
    await mesh.run("greeter", "Bo", hook(`${endpoint.url}/alive`));
    await endpoint.completed("/alive");
    // Sixteen more come with each timeout of ten seconds, on a machine that slow.
    expect(endpoint.at("/dead").length).toBeLessThanOrEqual(64);
  });

  test("gets a large result whole", async () => {
    using endpoint = startEndpoint();
    await using mesh = await startMesh({ agents: [greeter], env });
    await mesh.run("greeter", "é".repeat(1_000_000), hook(`${endpoint.url}/hook`, "0.3"));
    await endpoint.completed("/hook");
    expect(endpoint.received.at(-1)!.body.artifacts[0].parts[0].text).toHaveLength(1_000_006);
  });

  test("that is set anew goes on from where it stood, and one that is deleted is owed nothing", async () => {
    using endpoint = startEndpoint(({ path }) => (path === "/right" ? 204 : 404));
    await using mesh = await startMesh({ agents: [greeter], env });
    const client = await connect("JSONRPC 1.0", `${mesh.url}/agents/greeter/`);
    const moved = await mesh.run("greeter", "Ada", hook(`${endpoint.url}/wrong`));
    const dropped = await mesh.run("greeter", "Bo", hook(`${endpoint.url}/wrong`));
    await until(() => endpoint.at("/wrong").length >= 2);

    await client.setHook(moved.id, { id: "hook", url: `${endpoint.url}/right` });
    await client.deleteHook(dropped.id, "hook");
    await settledUp(mesh);
    expect(endpoint.at("/right").map(({ seq }) => seq)).toEqual(upTo(moved.view.seq));
  });

  test("that comes with a repeated message is set on the task that the first one made", async () => {
    using endpoint = startEndpoint();
    await using mesh = await startMesh({ agents: [greeter], env });
    const client = await connect("JSONRPC 1.0", `${mesh.url}/agents/greeter/`);
    const { id } = await client.send("ask", { messageId: "same" });
    const repeat = await client.send("ask", { messageId: "same", ...pushTo({ url: `${endpoint.url}/hook` }) });
    expect([repeat.id, (await client.listHooks(id)).length]).toEqual([id, 1]);
    await client.send("Ada", { taskId: id });
    await endpoint.completed("/hook");
  });

  test("is given up in the end, which lets its task expire; a refused update is skipped", async () => {
    using hidden = startEndpoint();
    using broken = startEndpoint(() => redirect(hidden.url));
    using picky = startEndpoint(({ seq }) => (seq === 1 ? 413 : 204));
    const { lines, logger } = recordingLogger();
    await using brief = await startMesh({
      agents: [greeter],
      env: { MESH_ALLOW_HOSTS: broken.host, MESH_RETENTION: "1s" },
      logger,
    });
    await using mesh = await startMesh({ agents: [greeter], env });
    const doomed = await brief.run("greeter", "Ada", hook(broken.url));
    const { view } = await mesh.run("greeter", "Ada", hook(picky.url));

    await until(() => !brief.gateway.base.store.task(doomed.id));
    expect(broken.received.map(({ seq }) => seq)).toEqual([1, 1, 1]);
    expect(hidden.received).toEqual([]);
    expect(lines.join("\n")).toContain(`Gave up on a webhook's update. ${hidden.host} is a private address.`);

    await picky.completed("/");
    expect(picky.received.map(({ seq }) => seq)).toEqual([1, 1, ...upTo(view.seq)]);
  });

  test("is set and received as the manual shows", async () => {
    const page = await Bun.file(join(ROOT, "docs/webhooks.md")).text();
    const [request, event] = Array.from(page.matchAll(/```json\n(.*?)```/gs), ([, json]) => json!);
    using endpoint = startEndpoint();
    await using mesh = await startMesh({ agents: [greeter], env });
    const body = request!.replace("https://ci.example.com", endpoint.url);
    const headers = { "A2A-Version": "1.0", "Content-Type": "application/json" };
    await fetch(`${mesh.url}/agents/greeter`, { method: "POST", headers, body });
    await endpoint.completed("/hooks/mesh");

    const shown = JSON.parse(event!, (_key, value) => (value === "…" ? expect.any(String) : value));
    expect(endpoint.received.at(-1)!.body).toEqual(shown);
  });
});

describeAmqp("a webhook, when the leader is killed", (url) => {
  test("is served by the next leader, which repeats only the update that was in flight", async () => {
    let hanging = true;
    using endpoint = startEndpoint(({ seq }) => (seq === 3 && hanging ? never() : 204));
    await using namespace = freshNamespace(["greeter"]);
    await using box = sandbox({ ...env, AMQP_URL: url, MESH_NAMESPACE: namespace.name, MESH_LEASE: "2s" });
    const leader = await box.server();
    await leader.says(/This gateway leads/);
    const [heir] = await Promise.all([box.server(), box.worker([join(import.meta.dir, "agents.ts")])]);

    const client = await connect("JSONRPC 1.0", `${leader.url}/agents/greeter/`);
    await client.send("Ada", pushTo({ url: `${endpoint.url}/hook` }));
    await until(() => endpoint.received.length >= 3);
    await leader.kill();
    hanging = false;

    await endpoint.completed("/hook");
    await heir.says(/This gateway leads/);
    const seqs = endpoint.received.map(({ seq }) => seq);
    expect(seqs).toEqual([1, 2, 3, ...upTo(seqs.at(-1)!).slice(2)]);
  });
});
