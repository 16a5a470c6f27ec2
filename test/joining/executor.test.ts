import { describe, expect, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { AgentEvent } from "@a2a-js/sdk/server";
import { fromExecutor } from "a2a-mesh";
import { connect } from "../a2a/clients.ts";
import { message, rpc, V1 } from "../a2a/http.ts";
import { describeAmqp, freshNamespace } from "../support/broker.ts";
import { startMesh } from "../support/mesh.ts";
import { ROOT, sandbox } from "../support/processes.ts";
import { until } from "../support/until.ts";
import { behavesLikeALocalAgent, NAME, storyOf, streamedStory } from "./contract.ts";
import { cardOf, gate, storyTeller, textIn, VERSIONS } from "./executors.ts";

describe.each([...VERSIONS])("an executor of SDK %s", (version) => {
  const serve = (executor: any) => startMesh({ agents: [fromExecutor(cardOf(version), executor)] });

  behavesLikeALocalAgent(version, serve);

  test("is shown its task as the SDK would have stored it", async () => {
    const teller = storyTeller(version);
    await using mesh = await serve(teller);
    const { id } = await mesh.run(NAME, "ask", { contextId: "chat", caller: { name: "ci" } });
    await mesh.answer(id, "Ada");

    const [first, second] = teller.turns;
    expect(first).toMatchObject({ taskId: id, contextId: "chat", task: undefined });
    expect(first.context.context.user).toEqual({ isAuthenticated: true, userName: "ci" });
    expect(second.task.history.map(textIn)).toEqual(["ask", "Clearing my throat", "About whom?", "Ada"]);
    expect(second.task.artifacts.map(textIn)).toEqual(["Once "]);
    expect(textIn(second.task.status.message)).toBe("About whom?");
  });

  test("is given files, data and the results of referenced tasks", async () => {
    const contexts: any[] = [];
    const teller = storyTeller(version);
    const execute = (context: any, bus: any) => contexts.push(context) && teller.execute(context, bus);
    await using mesh = await serve({ ...teller, execute });
    const { id } = await mesh.run(NAME, "tell");
    const parts = [{ text: "tell" }, { raw: btoa("abc"), filename: "a.txt" }, { data: { n: 1 } }];
    const client = await connect("JSONRPC 1.0", `${mesh.url}/agents/${NAME}/`);
    await client.send(parts, { referenceTaskIds: [id], configuration: { returnImmediately: true } });
    const { userMessage, referenceTasks } = await until(() => contexts[1]);

    const expected = {
      "1.0": [
        { content: { value: new TextEncoder().encode("abc") }, filename: "a.txt" },
        { content: { value: { n: 1 } } },
      ],
      "0.3": [
        { kind: "file", file: { bytes: btoa("abc"), name: "a.txt" } },
        { kind: "data", data: { n: 1 } },
      ],
    };
    expect(userMessage.parts.slice(1)).toMatchObject(expected[version]);
    expect(textIn(referenceTasks[0].artifacts[0])).toBe("Once upon a time");
  });

  test("is run again when it throws, and its text is not doubled", async () => {
    const teller = storyTeller(version);
    await using mesh = await serve(teller);
    const { id } = await mesh.run(NAME, "stumble");
    expect([storyOf(mesh, id), await streamedStory(mesh, id)]).toEqual(["Once upon a time", "Once upon a time"]);
    expect(teller.turns).toHaveLength(2);
  });

  test("may get its authorization by another way, and go on without an answer", async () => {
    using pause = gate();
    await using mesh = await serve(storyTeller(version, pause.wait));
    const { id, state } = await mesh.run(NAME, "wait for login");
    expect(state).toBe("auth-required");
    pause.open();
    await until(() => mesh.get(id).state === "completed");
    expect(storyOf(mesh, id)).toBe("Once upon a time");
  });
});

describe("fromExecutor", () => {
  const idle = { execute: async () => {}, cancelTask: async () => {} };
  const malformed = { artifact: { artifactId: "a", parts: [{ content: { $case: "text", value: 7 } }] } };

  test.each([
    ["Hello Agent", /^hello-agent$/],
    ["  Café (v2)! ", /^cafe-v2$/],
    ["Release_Notes", /^Release_Notes$/],
    ["天気", /^agent-[0-9a-f]{8}$/],
    ["long ".repeat(40), /^[a-z-]{64}$/],
  ])("names %p", (name, expected) => {
    expect(fromExecutor({ name }, idle).profile.name).toMatch(expected);
  });

  test("keeps what the card says, but for modes that are no media types", () => {
    const { profile } = fromExecutor(cardOf("1.0"), idle);
    expect(profile).toMatchObject({
      version: "2.1.0",
      skills: [{ tags: ["stories"] }],
      defaultOutputModes: ["text/plain"],
    });
    expect(profile.defaultInputModes).toBeUndefined();
  });

  test("says what is wrong with its arguments", () => {
    expect(() => fromExecutor({} as any, idle)).toThrow("has no name");
    expect(() => fromExecutor({ name: "a" }, {} as any)).toThrow("execute method");
  });

  test.each([
    ["publishes nothing", () => {}, "finished without a result"],
    ["publishes a 0.3 event", (bus: any) => bus.publish({ kind: "message", parts: [] }), "written for SDK 0.3"],
    ["publishes a malformed part", (bus: any) => bus.publish(AgentEvent.artifactUpdate(malformed as any)), "not A2A"],
  ])("fails the task, clearly, of an executor that %s", async (_what, act, reason) => {
    const executor = { ...idle, execute: async (_context: any, bus: any) => act(bus) };
    await using mesh = await startMesh({ agents: [fromExecutor({ name: "odd" }, executor)] });
    expect(await mesh.run("odd", "go")).toMatchObject({ state: "failed", status: expect.stringContaining(reason) });
  });

  test("does not call cancelTask when its worker only hands over", async () => {
    using pause = gate();
    const teller = storyTeller("1.0", pause.wait);
    await using mesh = await startMesh({ agents: [fromExecutor(cardOf("1.0"), teller)] });
    await mesh.send(NAME, "tell");
    await until(() => teller.turns.length === 1);
    await mesh.worker.stop();
    expect(teller.canceled).toEqual([]);
  });

  test("runs the manual's example, whose bare message is the reply", async () => {
    const page = await Bun.file(join(ROOT, "docs/joining.md")).text();
    await using box = sandbox();
    await Bun.write(join(box.dir, "hello.ts"), /```ts\n(.*?)```/s.exec(page)![1]!);
    symlinkSync(join(ROOT, "node_modules"), join(box.dir, "node_modules"));
    const { url } = await box.start(["hello.ts"]);
    const { result } = await rpc(`${url}/agents/hello-agent`, "SendMessage", { message: message("Ada") }, V1);
    expect(result.message.parts).toEqual([{ text: "Hello, Ada!" }]);
  });
});

describeAmqp("an executor whose worker is killed", (url) => {
  test("runs the broken turn again, and no finished one", async () => {
    await using namespace = freshNamespace([NAME]);
    const env = { AMQP_URL: url, MESH_NAMESPACE: namespace.name };
    await using mesh = await startMesh({ env });
    await using box = sandbox(env);
    const agents = [join(import.meta.dir, "crashing-executor.ts")];
    const doomed = await box.worker(agents, { CRASH: "yes" });
    const { id } = await mesh.run(NAME, "ask");
    const answered = mesh.answer(id, "Ada");
    await doomed.exited;

    await box.worker(agents);
    expect((await answered).text("story")).toBe("Once Ada");
    expect(await Bun.file(join(box.dir, "turns.txt")).text()).toBe("ask\nAda\nAda\n");
  });
});
