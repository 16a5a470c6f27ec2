import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { startMesh } from "../support/mesh.ts";
import { agents } from "./agents.ts";
import { connect, refusal, resultOf } from "./clients.ts";
import { envelope, json, legacyMessage, message, post, rpc, V1 } from "./http.ts";

const MIB = 1024 * 1024;

let mesh: Awaited<ReturnType<typeof startMesh>>;
beforeAll(async () => {
  mesh = await startMesh({ agents, env: { MESH_DEFAULT_AGENT: "echo", MESH_GRPC_PORT: "0" } });
});
afterAll(() => mesh.close());

const sendOf = (text: string) => JSON.stringify(envelope("message/send", { message: legacyMessage(text) }));
const raw = (body: any, headers = {}, path = "/") => fetch(mesh.url + path, { method: "POST", body, headers });
const errorOf = async (response: Promise<Response>) => (await json(response)).error;
const saying = (code: number, words: string) => ({ code, message: expect.stringContaining(words) });

describe("a hand-typed request", () => {
  const text = "Grüße";
  const utf16 = () => Buffer.from(`\uFEFF${sendOf(text)}`, "utf16le");

  test.each<[string, () => Promise<Response>]>([
    ["no content type", () => raw(Buffer.from(sendOf(text)))],
    ["curl's form content type", () => raw(sendOf(text), { "Content-Type": "application/x-www-form-urlencoded" })],
    ["a charset", () => raw(sendOf(text), { "Content-Type": "Application/JSON; charset=UTF-8" })],
    ["a byte-order mark and CRLF", () => raw(Buffer.from(`\uFEFF${sendOf(text)}\r\n`))],
    ["UTF-16", () => raw(utf16())],
    ["big-endian UTF-16", () => raw(utf16().swap16())],
    ["a trailing slash", () => raw(Buffer.from(sendOf(text)), {}, "/agents/echo/")],
    ["a patch version", () => raw(Buffer.from(sendOf(text)), { "A2A-Version": "0.3.0" })],
    [
      "a configuration without blocking",
      () => post(mesh.url, envelope("message/send", { message: legacyMessage(text), configuration: {} })),
    ],
    [
      "nulls for absent fields",
      () =>
        post(mesh.url, envelope("message/send", { message: legacyMessage(text, { taskId: null }), metadata: null })),
    ],
  ])("works with %s", async (_, send) => {
    expect(resultOf((await json(send())).result).text).toBe(text);
  });

  test("may use protobuf's field names, and name its version in the query", async () => {
    const params = { message: { message_id: "m", context_id: "c", role: 1, parts: [{ text }] } };
    expect((await rpc(`${mesh.url}/?A2A-Version=1.0`, "SendMessage", params)).result.task.contextId).toBe("c");
  });

  test("is told what to change", async () => {
    expect((await rpc(mesh.url, "SendMessage", {})).error).toEqual(saying(-32601, "A2A-Version: 1.0"));
    expect((await rpc(mesh.url, "message/send", {}, V1)).error).toMatchObject(saying(-32601, "A2A-Version: 0.3"));
    expect((await rpc(mesh.url, "constructor", {})).error).toEqual(saying(-32601, "message/send, message/stream"));
    expect((await rpc(mesh.url, "GetTask", {}, { "A2A-Version": "1.01" })).error).toMatchObject(
      saying(-32009, "0.3 or 1.0"),
    );
    expect(await errorOf(raw(sendOf(text), { "Content-Type": "text/plain" }))).toEqual(
      saying(-32005, "application/json"),
    );
    expect(await errorOf(raw(Buffer.from(sendOf(text), "latin1")))).toEqual(saying(-32700, "UTF-8"));
    expect(await errorOf(raw(Buffer.from("{'a': 1}")))).toEqual(saying(-32700, "quotes"));
    expect(await errorOf(raw(""))).toEqual(saying(-32700, "empty"));
    expect(await errorOf(post(mesh.url, [envelope("tasks/get", {})]))).toEqual(saying(-32600, "batch"));
    expect(await errorOf(post(`${mesh.url}/agents/ecko`, envelope("tasks/get", {})))).toEqual(
      saying(-32000, "GET /agents"),
    );
    expect(await errorOf(fetch(mesh.url))).toMatchObject(saying(405, "POST a JSON-RPC request"));
    expect(await errorOf(fetch(`${mesh.url}/message:send`))).toMatchObject(saying(405, "takes POST"));
    expect(await errorOf(fetch(`${mesh.url}/agents/.well-known/agent-card.json`))).toMatchObject(
      saying(404, "ends in a slash"),
    );
  });

  test("learns which field is wrong", async () => {
    const parts = [{ text: "fine" }, { raw: "not base64!" }];
    const { error } = await rpc(mesh.url, "SendMessage", { message: message("", { parts, messageId: undefined }) }, V1);
    expect(error.message).toBe(
      "message.messageId is required, and must be a string. message.parts[1].raw must be base64.",
    );
    expect(error.data).toMatchObject([{ reason: "INVALID_PARAMS", domain: "a2a-protocol.org" }]);
  });
});

test("the first example gives a completed task, and a new one for other text", async () => {
  await using team = await startMesh({ agents: [(await import("../../agents/coordinator/index.ts")).default] });
  const ask = async (text: string) => {
    const params = { message: legacyMessage(text, { messageId: "msg-1", contextId: "ctx-1" }) };
    return (await rpc(team.url, "message/send", params)).result;
  };
  const first = await ask("Hi, what can you do?");
  expect(first).toMatchObject({ kind: "task", contextId: "ctx-1", status: { state: "completed" } });
  expect((await ask("Hi, what can you do?")).id).toBe(first.id);
  const second = await ask("Hello");
  expect([second.status.state, second.id === first.id]).toEqual(["completed", false]);
});

test("a reused message id that refers to other tasks is a new task", async () => {
  const client = await connect("JSONRPC 1.0", mesh.url);
  const about = async (id: string) => (await client.send("Sum up", { messageId: "same", referenceTaskIds: [id] })).id;
  const first = await about("one");
  expect(await about("one")).toBe(first);
  expect(await about("two")).not.toBe(first);
});

describe("headers", () => {
  test("extensions that both sides know are activated", async () => {
    const asked = "urn:test:unknown, urn:test:required,urn:a2a-mesh:options:v1";
    const activated = "urn:a2a-mesh:options:v1, urn:test:required";
    const current = await post(
      `${mesh.url}/agents/picky/message:send`,
      { message: message("x") },
      { "A2A-Extensions": asked },
    );
    expect(current.headers.get("A2A-Extensions")).toBe(activated);
    expect((await json(current)).task.history[0].extensions).toEqual(["urn:test:required"]);
    const legacy = await raw(Buffer.from(sendOf("x")), { "X-A2A-Extensions": asked }, "/agents/picky");
    expect(legacy.headers.get("X-A2A-Extensions")).toBe(activated);
  });

  test("a traceparent is kept only when it is valid", async () => {
    const traceOf = async (traceparent: string) =>
      mesh.get((await json(raw(Buffer.from(sendOf("x")), { traceparent }))).result.id).view.task.trace;
    const valid = `00-${"a1".repeat(16)}-${"b2".repeat(8)}-01`;
    expect(await traceOf(valid)).toBe(valid);
    expect(await traceOf(valid.replaceAll("a1", "00"))).toBeUndefined();
  });
});

describe("limits", () => {
  test("a body may be 10 MiB, and no more", async () => {
    const ofSize = (bytes: number) => Buffer.from(sendOf("x".repeat(bytes - sendOf("").length)));
    expect((await json(raw(ofSize(10 * MIB)))).result.status.state).toBe("completed");
    for (const path of ["/", "/message:send", "/api/schedules"]) {
      const response = await raw(ofSize(10 * MIB + 1), {}, path);
      expect([response.status, (await json(response)).error.message]).toEqual([413, expect.stringContaining("10 MiB")]);
    }
    const overGrpc = await connect("GRPC 1.0", mesh.url);
    expect((await refusal(overGrpc.send("x".repeat(10 * MIB)))).message).toContain(String(10 * MIB));
  });

  test("a body of unknown length is refused before it ends", async () => {
    let left = 11;
    const neverClosed = new ReadableStream({
      pull: (controller) => (left-- > 0 ? controller.enqueue(new Uint8Array(MIB)) : new Promise(() => {})),
    });
    expect((await raw(neverClosed)).status).toBe(413);
  });

  test("nesting and parts are bounded", async () => {
    const nested = (levels: number) => `${"[".repeat(levels)}${"]".repeat(levels)}`;
    const withData = (levels: number) =>
      raw(
        Buffer.from(`{"message":{"messageId":"${levels}","role":1,"parts":[{"data":${nested(levels)}}]}}`),
        {},
        "/message:send",
      );
    expect((await withData(60)).status).toBe(200);
    for (const levels of [61, 20_000]) expect(await errorOf(withData(levels))).toMatchObject(saying(400, "64 levels"));

    const withParts = (length: number) =>
      post(`${mesh.url}/message:send`, { message: message("", { parts: Array(length).fill({ text: "x" }) }) });
    expect((await withParts(1000)).status).toBe(200);
    expect(await errorOf(withParts(1001))).toMatchObject(saying(400, "message.parts must hold at most 1000"));
  });

  test("a page of big tasks ends early, and the next goes on from there", async () => {
    const contextId = crypto.randomUUID();
    for (const size of [4 * MIB, MIB, MIB]) await mesh.run("echo", "x".repeat(size), { contextId });
    const client = await connect("HTTP+JSON 1.0", mesh.url);
    const first = await client.list!({ contextId });
    const second = await client.list!({ contextId, pageToken: first.nextPageToken });
    expect([first.tasks.length, second.tasks.length, second.nextPageToken]).toEqual([2, 1, ""]);
    expect((await client.list!({ contextId, historyLength: 0 })).tasks).toHaveLength(3);
  });

  test("metadata counts towards the size of a page", async () => {
    const contextId = crypto.randomUUID();
    const metadata = { padding: "x".repeat(2 * MIB) };
    for (const bulk of [{ metadata }, { parts: [{ text: "x", metadata }] }]) {
      await json(post(`${mesh.url}/message:send`, { message: message("x", { contextId, ...bulk }) }));
    }
    const { tasks, totalSize } = await json(fetch(`${mesh.url}/tasks?contextId=${contextId}`));
    expect([tasks.length, totalSize]).toEqual([1, 2]);
  });

  test("past the rate limit, every binding says when to come back", async () => {
    await using limited = await startMesh({ agents, env: { MESH_DEFAULT_AGENT: "echo", MESH_RATE_LIMIT: "1" } });
    const sends = [
      () => post(limited.url, envelope("message/send", { message: legacyMessage("x") })),
      () => post(limited.url, envelope("SendStreamingMessage", { message: message("x") }), V1),
      () => post(`${limited.url}/message:send`, { message: message("x") }),
    ];
    for (const send of sends) {
      const responses = await Promise.all(Array.from({ length: 10 }, send));
      expect(responses.find(({ status }) => status === 429)?.headers.get("Retry-After")).toBe("1");
    }
  });
});
