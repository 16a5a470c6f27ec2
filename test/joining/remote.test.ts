import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import { agent } from "a2a-mesh";
import { readSettings } from "../../shared/settings.ts";
import { remoteAgent } from "../../workers/remote/index.ts";
import { describeAmqp, freshNamespace } from "../support/broker.ts";
import { startMesh } from "../support/mesh.ts";
import { ROOT, sandbox } from "../support/processes.ts";
import { until } from "../support/until.ts";
import { behavesLikeALocalAgent, NAME, storyOf, streamedStory } from "./contract.ts";
import { gate, storyTeller, VERSIONS } from "./executors.ts";
import { startRemote } from "./servers.ts";

const STORY = "Once upon a time";
const reach = (url: string, env = {}) => remoteAgent(url, readSettings(env));
const meshWith = async (url: string, env = {}) => startMesh({ agents: [await reach(url, env)] });
const subscriptions = ({ methods }: any) => methods.filter((method: string) => /subscribe/i.test(method)).length;

describe.each([
  ["1.0", "JSONRPC", true],
  ["1.0", "JSONRPC", false],
  ["1.0", "HTTP+JSON", true],
  ["0.3", "JSONRPC", true],
  ["0.3", "JSONRPC", false],
] as const)("a remote agent of %s over %s, streaming: %p", (version, binding, streaming) => {
  behavesLikeALocalAgent(version, async (executor) => {
    const remote = await startRemote(version, executor, { binding, streaming });
    const mesh = await meshWith(remote.url);
    return { ...mesh, remote, [Symbol.asyncDispose]: () => mesh.close().then(remote[Symbol.dispose]) };
  });
});

describe.each([...VERSIONS])("a remote agent of %s in trouble", (version) => {
  test("is followed through a broken stream and a short outage", async () => {
    using pause = gate();
    const teller = storyTeller(version, pause.wait);
    using remote = await startRemote(version, teller);
    await using mesh = await meshWith(remote.url);
    const id = await mesh.send(NAME, "tell");
    await until(() => storyOf(mesh, id) === "Once upon ");
    remote.outages = 3;
    remote.cutConnections();
    await until(() => subscriptions(remote) > 0);
    pause.open();

    expect((await mesh.settled(id)).text("story")).toBe(STORY);
    const chunks = (await mesh.events(id)).flatMap((event: any) => event.artifact?.parts[0].text ?? []);
    expect(chunks.join("")).toBe(STORY);
    expect(teller.turns).toHaveLength(1);
  });

  test("is given the task anew when it has forgotten it, unless the caller has answered", async () => {
    using pause = gate();
    const teller = storyTeller(version, pause.wait);
    using remote = await startRemote(version, teller);
    await using mesh = await meshWith(remote.url);
    const asking = await mesh.run(NAME, "ask");
    const id = await mesh.send(NAME, "tell");
    await until(() => storyOf(mesh, id) === "Once upon ");
    remote.forget();
    await until(() => teller.turns.length === 3);
    pause.open();

    expect([(await mesh.settled(id)).text("story"), await streamedStory(mesh, id)]).toEqual([STORY, STORY]);
    const answered = await mesh.answer(asking.id, "Ada");
    expect(answered).toMatchObject({ state: "failed", status: expect.stringContaining("no longer knows its task") });
  });
});

describe("a remote agent", () => {
  test("is tried again when a send fails", async () => {
    using remote = await startRemote("1.0", storyTeller("1.0"));
    await using mesh = await meshWith(remote.url);
    remote.outages = 1;
    expect((await mesh.run(NAME, "tell")).text("story")).toBe(STORY);
    expect(remote.outages).toBe(0);
  });

  test("takes a message that is too large for a stream's event, once", async () => {
    const teller = storyTeller("0.3");
    using remote = await startRemote("0.3", teller);
    await using mesh = await meshWith(remote.url);
    expect((await mesh.run(NAME, "x".repeat(5_000_000))).text("story")).toBe(STORY);
    expect(teller.turns).toHaveLength(1);
  });

  test("sees one context for each caller's, and the request's metadata without the mesh's options", async () => {
    const teller = storyTeller("1.0");
    using remote = await startRemote("1.0", teller);
    await using mesh = await meshWith(remote.url);
    const metadata = { tone: "dry", mesh: { priority: "urgent" } };
    for (const name of ["ann", "ann", "bob"])
      await mesh.run(NAME, "tell", { contextId: "chat", caller: { name }, metadata });

    const [first, second, other] = teller.turns;
    expect(second.contextId).toBe(first.contextId);
    expect(other.contextId).not.toBe(first.contextId);
    expect(first.context.request.metadata).toEqual({ tone: "dry" });
  });

  test("is found by its base URL or its card's, and can be renamed", async () => {
    using remote = await startRemote("0.3", storyTeller("0.3"));
    const urls = ["", "/", "/.well-known/agent-card.json", "#bard"].map((tail) => remote.url + tail);
    const agents = await Promise.all(urls.map((url) => reach(url)));
    expect(agents.map(({ profile }) => profile.name)).toEqual([NAME, NAME, NAME, "bard"]);
    await expect(reach(`${remote.url}/nobody`)).rejects.toThrow("There is no agent card");
  });

  test("is sent MESH_REMOTE_TOKEN, which a card cannot send elsewhere", async () => {
    const env = { MESH_REMOTE_TOKEN: crypto.randomUUID() };
    using remote = await startRemote("0.3", storyTeller("0.3"), { token: env.MESH_REMOTE_TOKEN });
    await expect(reach(remote.url)).rejects.toThrow("HTTP 401. Set MESH_REMOTE_TOKEN.");
    await using mesh = await meshWith(remote.url, env);
    expect((await mesh.run(NAME, "tell")).state).toBe("completed");

    using elsewhere = await startRemote("0.3", storyTeller("0.3"));
    remote.card.url = elsewhere.card.url;
    await expect(reach(remote.url, env)).rejects.toThrow("goes only to the URL given");
  });

  test("may be another mesh's agent", async () => {
    const echo = agent({ name: "echo", description: "Asks, then echoes." }, async (task) => {
      await task.write("You said ");
      await task.write((await task.ask("what", "What?"))!.text);
    });
    await using far = await startMesh({ agents: [echo] });
    await using near = await meshWith(`${far.url}/agents/echo`);
    const { id } = await near.run("echo", "go");
    expect((await near.answer(id, "hi")).text()).toBe("You said hi");
    await expect(reach(`${far.url}/agents/nobody`)).rejects.toThrow("There is no agent card");
  });
});

describeAmqp("a remote agent whose worker is killed", (url) => {
  test("is found again at the same task, in a first turn and in a later one, in either version", async () => {
    using pause = gate();
    const tellers = VERSIONS.map((version) => storyTeller(version, pause.wait));
    using current = await startRemote("1.0", tellers[0]);
    using legacy = await startRemote("0.3", tellers[1]);
    const names = [NAME, "bard"];
    await using namespace = freshNamespace(names);
    const env = { AMQP_URL: url, MESH_NAMESPACE: namespace.name };
    await using mesh = await startMesh({ env });
    await using box = sandbox(env);
    const page = await Bun.file(join(ROOT, "docs/joining.md")).text();
    const shown = /^a2a-mesh worker (https.*)$/m.exec(page)![1]!.replaceAll("'", "").split(" ");
    const args = [current, legacy].map((remote, index) => remote.url + new URL(shown[index]!).hash);

    const doomed = await box.worker(args);
    const telling = await Promise.all(names.map((name) => mesh.send(name, "tell")));
    const asking = await Promise.all(names.map(async (name) => (await mesh.run(name, "ask")).id));
    for (const taskId of asking) await mesh.send("", "Ada", { taskId });
    await until(() => telling.every((id) => storyOf(mesh, id) === "Once upon "));
    await until(() => tellers.every(({ turns }) => turns.length === 3));
    // A send that the remote agent has, but the log does not, would rightly be repeated.
    const journalOf = (id: string) => mesh.gateway.base.store.journal(mesh.get(id).view.task);
    await until(() => [...telling, ...asking].every((id) => journalOf(id).at(-1)?.kind === "step"));
    await doomed.kill();

    await box.worker(args);
    await until(() => subscriptions(current) > 0 && subscriptions(legacy) > 0);
    pause.open();
    for (const id of [...telling, ...asking]) {
      const story = telling.includes(id) ? STORY : "Once Ada";
      expect([(await mesh.settled(id)).text("story"), await streamedStory(mesh, id)]).toEqual([story, story]);
    }
    for (const { turns, canceled } of tellers) expect([turns.length, canceled]).toEqual([3, []]);
  });
});
