import { describe, expect, test } from "bun:test";
import { tool } from "a2a-mesh";
import { z } from "zod";
import { asker } from "../support/model-agents.ts";
import { startModelMesh } from "../support/model-mesh.ts";
import { APIS, type Api, inTurn, type Scripted } from "../support/model-server.ts";
import { until } from "../support/until.ts";

const add = tool(
  { name: "add", description: "Adds.", input: z.object({ a: z.number(), b: z.number() }) },
  ({ a, b }) => a + b,
);
const sum = z.object({ sum: z.number() });

const PATHS = { anthropic: "/v1/messages", responses: "/v1/responses", chat: "/v1/chat/completions" };

/** aimock cannot end a response as incomplete, so its last event is rewritten. */
function incomplete(reason: string): Scripted["edit"] {
  return (event) => {
    if (!event.includes("response.completed")) return event;
    const { response, ...rest } = JSON.parse(event.slice(event.indexOf("{")));
    const ended = { ...response, status: "incomplete", incomplete_details: { reason } };
    return `event: response.incomplete\ndata: ${JSON.stringify({ ...rest, type: "response.incomplete", response: ended })}\n\n`;
  };
}

const HALTS: Record<Api, Record<"refused" | "truncated", Scripted>> = {
  anthropic: {
    refused: { response: { finishReason: "refusal" } },
    truncated: { response: { finishReason: "length" } },
  },
  responses: { refused: { edit: incomplete("content_filter") }, truncated: { edit: incomplete("max_output_tokens") } },
  chat: {
    refused: { response: { finishReason: "content_filter" } },
    truncated: { response: { finishReason: "length" } },
  },
};

describe.each([...APIS])("%s", (api) => {
  test("streams text to the caller, and counts its tokens", async () => {
    const agents = [asker({ system: "Be brief.", stream: true, maxTokens: 300 })];
    await using mesh = await startModelMesh({ api, agents, script: inTurn({ text: "One two three four." }) });
    const task = await mesh.run("asker", "Count.");
    const events: any[] = await mesh.events(task.id);
    const chunks = events
      .filter((event) => event.artifact?.name === "result")
      .map((event) => event.artifact.parts[0].text);
    expect(chunks[0]).toBe("One t");
    expect(chunks.join("")).toBe("One two three four.");
    expect(task.view.task.usage).toMatchObject([{ agent: "asker", input: 100, output: 20 }]);

    const [{ path, body, headers }] = mesh.sent as [any];
    expect(path).toBe(PATHS[api]);
    expect(headers.get("x-api-key") ?? headers.get("authorization")).toEndWith("dummy");
    const user = { role: "user", content: "Count." };
    const expected = {
      anthropic: {
        max_tokens: 300,
        system: [{ text: "Be brief.", cache_control: { type: "ephemeral" } }],
        messages: [user],
      },
      responses: {
        max_output_tokens: 300,
        instructions: "Be brief.",
        input: [user],
        store: false,
        prompt_cache_key: expect.any(String),
      },
      chat: {
        max_tokens: 300,
        messages: [{ role: "system", content: "Be brief." }, user],
        stream_options: { include_usage: true },
      },
    };
    expect(body).toMatchObject({ model: "main", stream: true, ...expected[api] });
  });

  test("runs a tool loop to a validated answer", async () => {
    const calls: Scripted["calls"] = [
      ["add", { a: 1, b: 2 }],
      ["add", { a: 3, b: 4 }],
    ];
    const script = inTurn({ calls }, { calls: [["add", { a: 3, b: 7 }]] }, { json: { sum: 10 } });
    await using mesh = await startModelMesh({ api, agents: [asker({ tools: [add], output: sum })], script });
    const task = await mesh.run("asker", "Add 1 to 4.");
    expect(task.data("answer")).toMatchObject({ output: { sum: 10 }, model: mesh.model });
    expect(mesh.sent.map((sent) => sent.toolResults)).toEqual([[], ["3", "7"], ["3", "7", "10"]]);
    const [declared] = mesh.sent[0]!.body.tools;
    const schema = declared.input_schema ?? declared.parameters ?? declared.function.parameters;
    expect(schema).toMatchObject({ type: "object", required: ["a", "b"] });
    expect(task.view.task.usage).toMatchObject([{ input: 300, output: 60 }]);
  });

  test("concludes at the step limit", async () => {
    const script = inTurn({ text: "So far: 2.", calls: [["add", { a: 1, b: 1 }]] });
    await using mesh = await startModelMesh({ api, agents: [asker({ tools: [add], maxSteps: 2 })], script });
    expect((await mesh.run("asker", "Never stop.")).data("answer")).toMatchObject({
      text: "So far: 2.",
      calls: [{}, {}],
    });
    expect(mesh.sent.map(({ body }) => body.tool_choice.type ?? body.tool_choice)).toEqual(["auto", "auto", "none"]);
  });

  test("repairs an answer of the wrong shape once", async () => {
    const script = inTurn({ json: { sum: "ten" } }, { text: '```json\n{"sum":10}\n```' }, { text: "Ten." });
    await using mesh = await startModelMesh({ api, agents: [asker({ output: sum })], script });
    expect((await mesh.run("asker", "Add.")).data("answer").output).toEqual({ sum: 10 });
    const { output_config, text, response_format } = mesh.sent[0]!.body;
    const format = output_config?.format ?? text?.format ?? response_format.json_schema;
    expect(format.schema).toMatchObject({ required: ["sum"], additionalProperties: false });
    expect(mesh.sent[1]!.raw).toContain("expected number");

    expect((await mesh.run("asker", "Again.")).data("answer")).toMatchObject({ reason: "invalid", partial: "Ten." });
    expect(mesh.sent).toHaveLength(4);
  });

  test("waits as long as a 429 says", async () => {
    await using mesh = await startModelMesh({
      api,
      agents: [asker()],
      script: inTurn({ status: 429, retryAfter: 1 }, { text: "Yes." }),
    });
    expect((await mesh.run("asker", "Ready?")).data("answer").text).toBe("Yes.");
    expect(mesh.sent[1]!.at - mesh.sent[0]!.at).toBeGreaterThanOrEqual(990);
  });

  test("takes back the text of a stream that was cut", async () => {
    const script = inTurn({ text: "FirstWrongWords", cutAfter: "Wrong" }, { text: "Second try." });
    await using mesh = await startModelMesh({ api, agents: [asker({ stream: true })], script });
    expect((await mesh.run("asker", "Speak.")).text()).toBe("Second try.");
    expect(mesh.sent).toHaveLength(2);
  });

  test("times out a stream that stalls, and falls back", async () => {
    const vendor = api === "anthropic" ? "anthropic" : "openai";
    await using mesh = await startModelMesh({
      api,
      agents: [asker({ stream: true })],
      env: { MESH_MODEL: `${vendor}/main,${vendor}/spare`, MESH_MODEL_TIMEOUT: "2s" },
      script: ({ model }) => (model === "main" ? { text: "FirstWrongWords", hangAfter: "Wrong" } : { text: "Spare." }),
    });
    const task = await mesh.run("asker", "Speak.");
    expect([task.text(), task.data("answer").model]).toEqual(["Spare.", `${vendor}/spare`]);
    await until(() => mesh.sent[0]!.aborted);
  });

  test("hangs up when the task is cancelled", async () => {
    const script = inTurn({ text: "FirstWords", hangAfter: "First" });
    await using mesh = await startModelMesh({ api, agents: [asker({ stream: true })], script });
    const id = await mesh.send("asker", "Speak.");
    await until(() => mesh.get(id).text());
    expect((await mesh.cancel(id)).state).toBe("canceled");
    await until(() => mesh.sent[0]!.aborted);
    expect(mesh.sent).toHaveLength(1);
  });

  test.each(["refused", "truncated"] as const)("reports an answer that was %s as such", async (reason) => {
    const script = inTurn({ text: '{"sum":', ...HALTS[api][reason] });
    await using mesh = await startModelMesh({ api, agents: [asker({ output: sum })], script });
    const task = await mesh.run("asker", "Add.");
    expect(task.data("answer")).toMatchObject({ reason, partial: '{"sum":' });
    expect(task.view.task.usage).toMatchObject([{ output: 20 }]);
    expect(mesh.sent).toHaveLength(1);
  });
});

test("signed reasoning goes back to the model that wrote it", async () => {
  const response = { reasoning: "Add them.", reasoningSignature: "signed" };
  const script = inTurn({ calls: [["add", { a: 1, b: 2 }]], response }, { text: "3" });
  await using mesh = await startModelMesh({ agents: [asker({ tools: [add] })], script });
  await mesh.run("asker", "Add.");
  expect(mesh.sent[1]!.body.messages[1].content[0]).toEqual({
    type: "thinking",
    thinking: "Add them.",
    signature: "signed",
  });
});

test("another provider takes over a tool loop midway", async () => {
  await using mesh = await startModelMesh({
    api: "responses",
    agents: [asker({ tools: [add] })],
    env: { MESH_MODEL: "anthropic/main,openai/spare" },
    script: inTurn({ calls: [["add", { a: 1, b: 2 }]] }, { status: 400 }, { text: "3" }),
  });
  expect((await mesh.run("asker", "Add.")).data("answer")).toMatchObject({ text: "3", model: "openai/spare" });
  expect(mesh.sent[2]).toMatchObject({ path: "/v1/responses", toolResults: ["3"] });
});

test("a compatible server may leave the index and the id out of a tool call", async () => {
  const edit = (event: string) => event.replace(/"tool_calls":\[\{"index":\d,("id":"\w+",)?/, '"tool_calls":[{');
  const script = inTurn(
    {
      calls: [
        ["add", { a: 1, b: 2 }],
        ["add", { a: 3, b: 4 }],
      ],
      edit,
    },
    { text: "3 and 7" },
  );
  await using mesh = await startModelMesh({ api: "chat", agents: [asker({ tools: [add] })], script });
  await mesh.run("asker", "Add.");
  expect(mesh.sent[1]!.toolResults).toEqual(["3", "7"]);
  expect(mesh.sent[1]!.raw).not.toContain("call_0_0");
});
