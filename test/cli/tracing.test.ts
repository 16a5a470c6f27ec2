import { expect, test } from "bun:test";
import { join } from "node:path";
import { inTurn, startModelServer } from "../support/model-server.ts";
import { sandbox } from "../support/processes.ts";

const AGENTS = {
  "parent.ts": `import { agent } from "a2a-mesh";
    export default agent({ name: "parent", description: "Calls." }, async (task) => {
      await task.step("prepare", () => 1);
      return task.call("help", "child", task.text);
    });`,
  "child.ts": `import { agent, generate } from "a2a-mesh";
    export default agent({ name: "child", description: "Asks a model." }, (task) =>
      generate(task, "think", { prompt: task.text }));`,
};

const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const CALLER_SPAN = "00f067aa0ba902b7";

test("one trace runs from the caller through queues, runs, steps, children and model calls", async () => {
  const exports: any[] = [];
  const keys = new Set();
  using collector = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    routes: {
      async "/v1/traces"(request) {
        exports.push(await request.json());
        keys.add(request.headers.get("x-key"));
        return Response.json({});
      },
    },
  });
  await using model = await startModelServer(inTurn({ text: "Thought." }));
  await using box = sandbox({
    ...model.env,
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url.href,
    OTEL_EXPORTER_OTLP_HEADERS: "x-key=dummy",
    OTEL_SERVICE_NAME: "renamed",
  });
  for (const [name, source] of Object.entries(AGENTS)) await Bun.write(join(box.dir, name), source);
  const mesh = await box.start(Object.keys(AGENTS));

  const send = async (headers: Record<string, string>) => {
    const message = { messageId: crypto.randomUUID(), role: "ROLE_USER", parts: [{ text: "private words" }] };
    const reply = await fetch(`${mesh.url}/message:send`, {
      method: "POST",
      body: JSON.stringify({ message }),
      headers: { "content-type": "application/json", ...headers },
    });
    const { task } = await reply.json();
    expect(task.status.state).toBe("TASK_STATE_COMPLETED");
    return task.id;
  };
  await send({ traceparent: `00-${TRACE}-${CALLER_SPAN}-01` });
  await send({ traceparent: `00-${"1".repeat(32)}-${CALLER_SPAN}-00` });
  const untraced = (await send({})).replaceAll("-", "");
  expect(await mesh.kill("SIGTERM")).toBe(0);

  const spans = exports
    .flatMap((body) => body.resourceSpans)
    .flatMap((each) => each.scopeSpans)
    // A model's SDK may add spans of its own.
    .flatMap(({ scope, spans }) => (scope.name === "a2a-mesh" ? spans : []));
  const pathOf = (id: string): string => {
    const span = spans.find(({ spanId }) => spanId === id);
    return span ? [span.parentSpanId && pathOf(span.parentSpanId), span.name].filter(Boolean).join(" > ") : id;
  };
  const paths = (trace: string) => spans.filter(({ traceId }) => traceId === trace).map(({ spanId }) => pathOf(spanId));
  const below = (top: string) =>
    [
      "queue for run parent",
      "run parent",
      "run parent",
      "run parent > step prepare",
      "run parent > queue for run child",
      "run parent > run child",
      "run parent > run child > step think:1",
      "run parent > run child > step think:1 > chat main",
    ].map((path) => `${top} > ${path}`);

  expect(paths(TRACE).sort()).toEqual([`${CALLER_SPAN} > queue for run parent`, ...below(CALLER_SPAN)].sort());
  expect(paths(untraced).sort()).toEqual(["queue for run parent", ...below("queue for run parent")].sort());
  expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(2);
  expect([...keys]).toEqual(["dummy"]);
  expect(exports[0].resourceSpans[0].resource.attributes).toContainEqual({
    key: "service.name",
    value: { stringValue: "renamed" },
  });
  expect(JSON.stringify(exports)).not.toContain("private words");
});
