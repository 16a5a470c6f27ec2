import { expect, test } from "bun:test";
import { trace } from "@opentelemetry/api";
import { InMemorySpanExporter, SimpleSpanProcessor, TracerProvider } from "@opentelemetry/sdk-trace";
import { agent, checkModelSettings, generate, hasModel, tool } from "a2a-mesh";
import { z } from "zod";
import { Gate } from "../../workers/models/gate.ts";
import { asker } from "../support/model-agents.ts";
import { asCaller, startModelMesh, withEnv, withOptions } from "../support/model-mesh.ts";
import { inTurn } from "../support/model-server.ts";
import { until } from "../support/until.ts";

const WITH_SPARE = { MESH_MODEL: "anthropic/main,anthropic/spare" };

test("without MESH_MODEL no model is called, though its keys are set", async () => {
  await using mesh = await startModelMesh({
    agents: [asker()],
    script: inTurn({ text: "Hi." }),
    env: { MESH_MODEL: "" },
  });
  const answer = (await mesh.run("asker", "Hello.")).data("answer");
  expect(answer).toMatchObject({ reason: "unconfigured", message: expect.stringContaining("MESH_MODEL") });
  expect(mesh.sent).toEqual([]);
});

test("an agent can have a model of its own, or none", async () => {
  const env = { MESH_MODEL_RELEASE_NOTES: "openai/own", MESH_MODEL_QUIET: "none", MESH_MODEL_TIMEOUT: "1m" };
  const agents = [asker({}, "release-notes"), asker({}, "timeout")];
  await using mesh = await startModelMesh({ agents, script: inTurn({ text: "Hi." }), env });
  await mesh.run("release-notes", "Hello.");
  await mesh.run("timeout", "Hello.");
  expect(mesh.sent.map(({ model }) => model)).toEqual(["own", "main"]);
  expect(hasModel("quiet")).toBe(false);
});

test("wrong settings are named at the start", async () => {
  using _ = withEnv({ MESH_MODEL: "openai/main", MESH_MODEL_POET: "gpt", OPENAI_API_KEY: "", OPENAI_BASE_URL: "" });
  await expect(checkModelSettings("poet")).rejects.toThrow(
    'MESH_MODEL_POET: must be "anthropic/<id>" or "openai/<id>"',
  );
  await expect(checkModelSettings("other")).rejects.toThrow("needs OPENAI_API_KEY");
});

test("a failure left uncaught fails the task once, naming each model", async () => {
  const bare = agent({ name: "bare", description: "Asks." }, (task) => generate(task, "ask", { prompt: task.text }));
  await using mesh = await startModelMesh({
    agents: [bare],
    script: inTurn({ status: 401 }, { status: 404 }),
    env: WITH_SPARE,
  });
  const task = await mesh.run("bare", "Hello.");
  expect(task.state).toBe("failed");
  expect(task.status).toMatch(/anthropic\/main rejected the API key.*anthropic\/spare failed: 404/);
  expect(mesh.sent).toHaveLength(2);
});

test("a long Retry-After sends this call and the next to the fallback", async () => {
  const script = inTurn({ status: 429, retryAfter: 90 }, { text: "Hi." });
  await using mesh = await startModelMesh({ agents: [asker()], script, env: WITH_SPARE });
  await mesh.run("asker", "One.");
  await mesh.run("asker", "Two.");
  expect(mesh.sent.map(({ model }) => model)).toEqual(["main", "spare", "spare"]);
});

test("a model that keeps failing is left alone", async () => {
  await using mesh = await startModelMesh({
    agents: [asker()],
    env: WITH_SPARE,
    script: ({ model }) => (model === "main" ? { status: 500 } : { text: "Hi." }),
  });
  for (const text of ["One.", "Two.", "Three."])
    expect((await mesh.run("asker", text)).data("answer").text).toBe("Hi.");
  expect(mesh.sent.filter(({ model }) => model === "main")).toHaveLength(5);
});

test("an open circuit lets one call try after it has cooled, and closes if that succeeds", () => {
  const gate = new Gate(1);
  for (let failures = 0; failures < 5; failures++) gate.failed(0);
  expect([gate.admits(29_999), gate.admits(30_000), gate.admits(30_001)]).toEqual([false, true, false]);
  gate.succeeded();
  expect(gate.admits(30_002)).toBe(true);
});

test("a call that gives up its place in the queue costs no slot", async () => {
  const gate = new Gate(1);
  const first = await gate.enter(new AbortController().signal);
  const impatient = new AbortController();
  const second = gate.enter(impatient.signal);
  const third = gate.enter(new AbortController().signal);
  impatient.abort(new Error("Gave up."));
  await expect(second).rejects.toThrow("Gave up.");
  first[Symbol.dispose]();
  expect(await third).toBeDefined();
});

test("calls in flight are capped", async () => {
  let inFlight = 0;
  let most = 0;
  await using mesh = await startModelMesh({
    agents: [asker()],
    env: { MESH_MODEL_CONCURRENCY: "2" },
    async script() {
      most = Math.max(most, ++inFlight);
      await until(() => most >= 2);
      await Bun.sleep(30);
      inFlight--;
      return { text: "Hi." };
    },
  });
  await Promise.all([1, 2, 3, 4, 5, 6].map((number) => mesh.run("asker", `Hello ${number}.`)));
  expect([most, mesh.sent.length]).toEqual([2, 6]);
});

test("streams that keep breaking leave no text behind", async () => {
  const script = inTurn({ text: "FirstWrongWords", cutAfter: "Wrong" });
  await using mesh = await startModelMesh({ agents: [asker({ stream: true })], script });
  const task = await mesh.run("asker", "Speak.");
  expect([task.text(), task.data("answer").reason, mesh.sent.length]).toEqual(["", "unavailable", 3]);
});

test("the cache is off unless asked for, and never crosses callers", async () => {
  await using mesh = await startModelMesh({
    agents: [asker({ stream: true })],
    script: (_, index) => ({ text: `Answer ${index}.` }),
  });
  const ask = async (caller: string, text = "Same.") => (await mesh.run("asker", text, asCaller(caller))).text();
  expect([await ask("ann"), await ask("ann")]).toEqual(["Answer 0.", "Answer 1."]);

  using _ = withEnv({ MESH_MODEL_CACHE: "1h" });
  expect([await ask("ann"), await ask("ann")]).toEqual(["Answer 2.", "Answer 2."]);
  expect([await ask("bob"), await ask("ann", "Other.")]).toEqual(["Answer 3.", "Answer 4."]);
});

test("a spent budget stops the loop and keeps what was written", async () => {
  const tick = tool({ name: "tick", description: "Ticks.", input: z.object({}) }, () => "tock");
  await using mesh = await startModelMesh({
    agents: [asker({ tools: [tick], stream: true })],
    script: (_, index) => ({ text: `Turn ${index}.`, calls: [["tick", {}]] }),
  });
  const task = await mesh.run("asker", "Go on.", withOptions({ budget: { tokens: 200 } }));
  expect([task.text(), task.data("answer").reason]).toEqual(["Turn 0.\n\nTurn 1.", "budget"]);
  expect(mesh.sent.map(({ body }) => body.max_tokens)).toEqual([200, 80]);
});

test("each request is a span with its tokens and none of its text", async () => {
  const exporter = new InMemorySpanExporter();
  trace.disable();
  trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [new SimpleSpanProcessor({ exporter })] }));
  using _ = { [Symbol.dispose]: () => trace.disable() };
  await using mesh = await startModelMesh({ agents: [asker()], script: inTurn({ status: 529 }, { text: "Hi." }) });
  await mesh.run("asker", "Private words.");
  const spans = exporter.getFinishedSpans().filter(({ name }) => name === "chat main");
  const common = {
    "gen_ai.operation.name": "chat",
    "gen_ai.provider.name": "anthropic",
    "gen_ai.request.model": "main",
  };
  expect(spans.map(({ attributes }) => attributes)).toEqual([
    { ...common, "error.type": "529" },
    { ...common, "gen_ai.usage.input_tokens": 100, "gen_ai.usage.output_tokens": 20 },
  ]);
});
