import { afterAll, beforeAll, expect, test } from "bun:test";
import * as a2a from "@a2a-js/sdk";
import { A2AService } from "@a2a-js/sdk/server/grpc";
import * as grpc from "@grpc/grpc-js";
import * as fc from "fast-check";
import { LEGACY_METHODS } from "../../server/a2a/legacy-methods.ts";
import { METHODS } from "../../server/a2a/methods.ts";
import { silentLogger } from "../../shared/logger.ts";
import { startMesh } from "../support/mesh.ts";
import { agents } from "./agents.ts";
import { envelope, json, legacyMessage, message, post, startSink, V1 } from "./http.ts";

const RUNS = { seed: 4, numRuns: 60 };
const A2A_CODES = [-32602, -32001, -32002, -32004];

let mesh: Awaited<ReturnType<typeof startMesh>>;
let sink: ReturnType<typeof startSink>;
let id: string;
const logged: unknown[] = [];

beforeAll(async () => {
  const env = { MESH_DEFAULT_AGENT: "echo", MESH_GRPC_PORT: "0", MESH_ALLOW_HOSTS: "127.0.0.1", MESH_RATE_LIMIT: "0" };
  mesh = await startMesh({ agents, env, logger: { ...silentLogger, error: (...line) => void logged.push(line) } });
  sink = startSink();
  id = (await mesh.run("echo", "done")).id;
});

afterAll(async () => {
  await mesh.close();
  await sink.stop();
});

/** Well-formed parameters for each operation, with every field in use. */
function samples(): Record<string, object> {
  const extras = { contextId: "c", taskId: "", referenceTaskIds: [id], extensions: ["urn:x"], metadata: {} };
  const hook = { id: "h", url: sink.url, token: "t", authentication: { scheme: "Bearer", credentials: "c" } };
  const legacyHook = { ...hook, authentication: { schemes: ["Bearer"], credentials: "c" } };
  const parts = [{ text: "t", metadata: {} }, { raw: "AA==", filename: "f", mediaType: "a/b" }, { url: sink.url }];
  const legacyParts = [
    { kind: "text", text: "t" },
    { kind: "file", file: { bytes: "AA==", name: "f", mimeType: "a/b" } },
    { kind: "data", data: {} },
  ];
  const common = { historyLength: 1, acceptedOutputModes: ["text/plain"] };
  const send = {
    message: message("", { ...extras, parts }),
    configuration: { ...common, returnImmediately: false, taskPushNotificationConfig: hook },
    metadata: { mesh: { priority: "urgent", timeout: "1m" } },
  };
  const legacySend = {
    message: legacyMessage("", { ...extras, parts: legacyParts }),
    configuration: { ...common, blocking: true, pushNotificationConfig: legacyHook },
    metadata: {},
  };
  const filters = { contextId: "c", status: "TASK_STATE_COMPLETED", statusTimestampAfter: "2020-01-01T00:00:00Z" };
  return {
    SendMessage: send,
    SendStreamingMessage: send,
    GetTask: { id, historyLength: 1 },
    ListTasks: { ...filters, pageSize: 2, pageToken: "", historyLength: 0, includeArtifacts: true },
    CancelTask: { id, metadata: {} },
    SubscribeToTask: { id },
    CreateTaskPushNotificationConfig: { taskId: id, ...hook },
    GetTaskPushNotificationConfig: { taskId: id, id: "h" },
    ListTaskPushNotificationConfigs: { taskId: id, pageSize: 1, pageToken: "" },
    DeleteTaskPushNotificationConfig: { taskId: id, id: "h" },
    GetExtendedAgentCard: {},
    "message/send": legacySend,
    "message/stream": legacySend,
    "tasks/get": { id, historyLength: 1 },
    "tasks/cancel": { id },
    "tasks/resubscribe": { id },
    "tasks/pushNotificationConfig/set": { taskId: id, pushNotificationConfig: legacyHook },
    "tasks/pushNotificationConfig/get": { id, pushNotificationConfigId: "h" },
    "tasks/pushNotificationConfig/list": { id },
    "tasks/pushNotificationConfig/delete": { id, pushNotificationConfigId: "h" },
    "agent/getAuthenticatedExtendedCard": {},
  };
}

type Path = string[];

function pathsOf(value: any, path: Path = []): Path[] {
  const inner = typeof value === "object" ? Object.keys(value) : [];
  return [path, ...inner.flatMap((key) => pathsOf(value[key], [...path, key]))];
}

function replaced(value: any, [key, ...rest]: Path, replacement: unknown): unknown {
  if (key === undefined) return replacement;
  return Object.assign(structuredClone(value), { [key]: replaced(value[key], rest, replacement) });
}

const oddities = fc.constantFrom<unknown>(
  undefined,
  null,
  "",
  "\ud800",
  "a\r\nb",
  "__proto__",
  -1,
  1.5,
  1e300,
  [],
  {},
  [null],
);
// Nothing may turn into a webhook URL of some other host.
const junk = fc
  .oneof(oddities, fc.jsonValue({ maxDepth: 2 }))
  .filter((value) => typeof value !== "string" || !URL.canParse(value));
const damaged = (sample: object) =>
  fc.tuple(fc.constantFrom(...pathsOf(sample)), junk).map(([path, value]) => replaced(sample, path, value));

const headersFor = (method: string) => (method in METHODS ? V1 : {});

test.each([...Object.keys(METHODS), ...Object.keys(LEGACY_METHODS)])(
  "%s answers damaged parameters",
  async (method) => {
    const property = fc.asyncProperty(damaged(samples()[method]!), async (params) => {
      const response = await post(mesh.url, envelope(method, params), headersFor(method));
      const text = await response.text();
      expect(response.status).toBe(200);
      if (text.startsWith("id: 1\n")) return void expect(text).not.toContain("event: error");
      const answer = JSON.parse(text);
      expect(answer.id).toBe(7);
      if (!("result" in answer)) expect([...A2A_CODES, -32007]).toContain(answer.error.code);
    });
    await fc.assert(property, RUNS);
    expect(logged).toEqual([]);
  },
);

test("a value of the wrong type is never coerced, and its field is named", async () => {
  for (const [method, sample] of Object.entries(samples())) {
    for (const path of pathsOf(sample)) {
      const isObject = path.reduce((value: any, key) => value[key], sample).constructor === Object;
      const params = replaced(sample, path, isObject ? [1] : { wrong: true });
      const { error } = await json(post(mesh.url, envelope(method, params), headersFor(method)));
      const field = path.join(".").replace(/\.(\d+)/g, "[$1]") || "params";
      expect([method, error?.code, error?.message]).toEqual([method, -32602, expect.stringContaining(field)]);
    }
  }
});

test("damaged envelopes and bytes get JSON-RPC's errors", async () => {
  const envelopes = damaged(envelope("tasks/get", { id: "absent" })).map((value) =>
    Buffer.from(JSON.stringify(value) ?? ""),
  );
  const property = fc.asyncProperty(fc.oneof(envelopes, fc.uint8Array()), async (body) => {
    const { error } = await json(fetch(mesh.url, { method: "POST", body }));
    expect([-32700, -32600, -32601, -32602, -32001]).toContain(error.code);
  });
  await fc.assert(property, { ...RUNS, numRuns: 200 });
});

test.each([
  ["POST", "message:send", "SendMessage"],
  ["POST", "message:stream", "SendStreamingMessage"],
  ["GET", "tasks/ID", "GetTask"],
  ["GET", "tasks", "ListTasks"],
  ["POST", "tasks/ID:cancel", "CancelTask"],
  ["POST", "tasks/ID:subscribe", "SubscribeToTask"],
  ["POST", "tasks/ID/pushNotificationConfigs", "CreateTaskPushNotificationConfig"],
  ["GET", "tasks/ID/pushNotificationConfigs/h", "GetTaskPushNotificationConfig"],
  ["GET", "tasks/ID/pushNotificationConfigs", "ListTaskPushNotificationConfigs"],
  ["DELETE", "tasks/ID/pushNotificationConfigs/h", "DeleteTaskPushNotificationConfig"],
  ["GET", "extendedAgentCard", "GetExtendedAgentCard"],
])("%s /%s answers damaged requests", async (method, path, operation) => {
  const ids = fc.constantFrom(id, id, id, "%", "%ff", "%00", "a%2Fb", "x".repeat(2000));
  const property = fc.asyncProperty(damaged(samples()[operation]!), ids, async (params, task) => {
    const pairs = Object.entries(params ?? {}).map(([name, value]) => [
      name,
      typeof value === "string" ? value : JSON.stringify(value),
    ]);
    const url = `${mesh.url}/${path.replace("ID", task)}`;
    const response = await (method === "POST"
      ? post(url, params)
      : fetch(`${url}?${new URLSearchParams(pairs)}`, { method }));
    const text = await response.text();
    expect([200, 400, 404, 409]).toContain(response.status);
    if (!response.ok)
      expect(JSON.parse(text).error).toMatchObject({
        code: response.status,
        details: [{ domain: "a2a-protocol.org" }],
      });
  });
  await fc.assert(property, RUNS);
  expect(logged).toEqual([]);
});

test.each(Object.values(A2AService).map((each) => [each.path.split("/").at(-1)!, each]))(
  "%s answers damaged protobuf",
  async (method, definition: any) => {
    const card = await json(fetch(`${mesh.url}/.well-known/agent-card.json`));
    const client = new grpc.Client(card.supportedInterfaces.at(-1).url, grpc.credentials.createInsecure());
    using _closing = { [Symbol.dispose]: () => client.close() };
    const codec = (a2a as any)[`${method.replace("Streaming", "")}Request`] ?? a2a.TaskPushNotificationConfig;
    // With a URL in it, a changed byte could name some other host.
    const sample = JSON.parse(JSON.stringify(samples()[method]).replaceAll(sink.url, "no URL"));
    if (sample.message) {
      sample.message.parts.pop();
      sample.configuration.taskPushNotificationConfig = undefined;
    }
    const intact: Buffer = definition.requestSerialize(codec.fromJSON(sample));
    const changed = fc
      .tuple(fc.nat(intact.length), fc.nat(255))
      .map(([at, byte]) => Buffer.concat([intact.subarray(0, at), Buffer.of(byte), intact.subarray(at + 1)]));
    const cut = fc.nat(intact.length).map((length) => intact.subarray(0, length));

    const same = (bytes: any) => bytes;
    const property = fc.asyncProperty(fc.oneof(changed, cut, fc.uint8Array().map(Buffer.from)), async (bytes) => {
      const call = client.makeServerStreamRequest(definition.path, same, same, bytes);
      const code = await Array.fromAsync(call).then(
        () => grpc.status.OK,
        (error) => error.code,
      );
      expect(["OK", "INVALID_ARGUMENT", "NOT_FOUND", "FAILED_PRECONDITION", "UNIMPLEMENTED"]).toContain(
        grpc.status[code]!,
      );
    });
    await fc.assert(property, RUNS);
    expect(logged).toEqual([]);
  },
);
