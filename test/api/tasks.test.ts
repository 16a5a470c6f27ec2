import { afterAll, describe, expect, test } from "bun:test";
import { agent, Fatal } from "a2a-mesh";
import { titleOf } from "../../server/api/format.ts";
import { startMesh } from "../support/mesh.ts";
import { noise } from "../support/secrets.ts";
import { until } from "../support/until.ts";
import { as, client, WITH_KEYS } from "./support.ts";

const STEP_VALUE = "what a step returned";

const echo = agent({ name: "echo", description: "Repeats." }, (task) => {
  if (task.text === "fail") throw new Fatal("Told to.");
  return task.text;
});
const asker = agent({ name: "asker", description: "Asks." }, async (task) => {
  await task.step("think", () => {
    task.spend({ input: 30, output: 12 });
    return STEP_VALUE;
  });
  return (await task.ask("confirm", "Go on?", { timeout: "1h" }))?.text;
});
const parent = agent({ name: "parent", description: "Calls." }, async (task) => {
  return (await task.call("delegate", "asker", "Find out.")).text;
});

const mesh = await startMesh({ agents: [echo, asker, parent], env: WITH_KEYS });
afterAll(mesh.close);
const [ci, bot, ops] = [client(mesh.url, "ci"), client(mesh.url, "bot"), client(mesh.url, "ops")];
const ids = (reply: any): string[] => reply.body.tasks.map((task: any) => task.id);

describe("GET /api/tasks", () => {
  test("pages through every task once, the newest first", async () => {
    const sent: string[] = [];
    for (let n = 0; n < 5; n++) sent.unshift((await mesh.run("echo", `${n}`, { ...as("ci"), contextId: "paged" })).id);

    const first = await ci("GET /tasks?context=paged&limit=3");
    const second = await ci(`GET /tasks?context=paged&limit=3&cursor=${first.body.next}`);
    expect([...ids(first), ...ids(second)]).toEqual(sent);
    expect([first.body.total, second.body.total, second.body.next]).toEqual([5, 5, undefined]);
  });

  test("gives roots unless asked for all, and filters by agent and state", async () => {
    const root = await mesh.run("parent", "Go.", { ...as("ci"), contextId: "family" });
    expect(ids(await ci("GET /tasks?context=family"))).toEqual([root.id]);
    expect((await ci("GET /tasks?context=family&all")).body.total).toBe(2);
    expect((await ci("GET /tasks?context=family&all=false")).body.total).toBe(1);
    expect((await ci("GET /tasks?context=family&all=true&agent=asker")).body.tasks).toMatchObject([
      { parent: root.id },
    ]);
    expect(ids(await ci("GET /tasks?context=family&state=input-required"))).toEqual([root.id]);
    expect(ids(await ci("GET /tasks?context=family&state=completed"))).toEqual([]);
  });

  test.each([
    ["state=done", "state must be one of submitted"],
    ["limit=201", "limit must be a whole number from 1 to 200"],
    ["cursor=abc", "cursor is not"],
    ["all=maybe", "all must be true or false"],
    ["status=failed", 'The query has no parameter "status"'],
  ])("refuses %s", async (query, message) => {
    const { status, body } = await ci(`GET /tasks?${query}`);
    expect([status, body.error.message]).toEqual([400, expect.stringContaining(message)]);
  });
});

describe("GET /api/tasks/:id", () => {
  test("shows the tree with its waits, tokens and who answered, and no step's value", async () => {
    const { id } = await mesh.run("parent", "Go.", as("ci"));
    const open = (await ci(`GET /tasks/${id}`)).body.children[0].steps[1];
    expect(open).toEqual({ name: "confirm", kind: "ask", startedAt: expect.any(String), until: expect.any(String) });

    await mesh.send("", "the answer's words", { ...as("ops"), taskId: id });
    await until(() => mesh.get(id).state === "completed");
    const { body: tree, text } = await ci(`GET /tasks/${id}`);
    const [child] = tree.children;
    expect(tree).toMatchObject({ title: "Go.", caller: "ci", tokens: { input: 30, output: 12 } });
    expect(tree.steps).toMatchObject([{ name: "delegate", kind: "call", child: child.id }]);
    expect(tree.runs.at(-1).outcome).toBe("completed");
    expect(child.steps).toMatchObject([{ name: "think" }, { name: "confirm", answeredBy: "ops" }]);
    expect(child.steps[1].answeredAt).toMatch(/^\d{4}-.*Z$/);
    expect(text).not.toContain(STEP_VALUE);
    expect(text).not.toContain("the answer's words");
    expect((await ci(`GET /tasks/${child.id}`)).body).toEqual(child);
  });

  test("holds no webhook credential", async () => {
    const secret = noise(24);
    const { id } = await mesh.run("echo", "hooked", as("ci"));
    const authentication = { scheme: "Bearer", credentials: secret };
    await mesh.gateway.writer.saveWebhook(as("ci").caller, id, {
      id: "w",
      url: mesh.url,
      version: "1.0",
      token: secret,
      authentication,
    });
    expect(JSON.stringify(mesh.get(id).view.task)).toContain(secret);
    for (const path of [`/tasks/${id}`, "/tasks"]) {
      const { text } = await ops(`GET ${path}`);
      expect(text).toContain(id);
      expect(text).not.toContain(secret);
    }
  });
});

test("another caller's task looks like none at all, except to an admin", async () => {
  const { id } = await mesh.run("echo", "private", as("ci"));
  const [foreign, missing] = [await bot(`GET /tasks/${id}`), await bot("GET /tasks/nothing")];
  expect([foreign.status, foreign.text.replace(id, "nothing")]).toEqual([404, missing.text]);
  expect((await bot("GET /tasks?all")).body).toEqual({ tasks: [], total: 0 });
  expect((await bot(`GET /tasks?context=${id}`)).body.total).toBe(0);
  expect((await ops(`GET /tasks/${id}`)).body.caller).toBe("ci");
  for (const path of ["/tasks", `/tasks/${id}`, "/agents", "/schedules", "/dead-letters"]) {
    expect((await client(mesh.url)(`GET ${path}`)).status).toBe(401);
  }
});

test("GET /api/agents counts what ended before and after it was first asked, and names no task", async () => {
  await using fresh = await startMesh({ agents: [echo], env: WITH_KEYS });
  const agents = async () => (await client(fresh.url, "bot")("GET /agents")).body.agents;
  const named = async (name: string) => (await agents()).find((each: any) => each.name === name);

  const { id } = await fresh.run("echo", "one", as("ci"));
  expect((await named("echo")).recent).toMatchObject({ ended: 1, failed: 0 });
  await fresh.run("echo", "fail", as("ci"));
  await fresh.send("security", "Nobody runs this.", as("ci"));

  const { recent, workers } = await named("echo");
  const durations = (await client(fresh.url, "ci")("GET /tasks?agent=echo")).body.tasks.map(
    (task: any) => Date.parse(task.updatedAt) - Date.parse(task.createdAt),
  );
  expect(recent).toMatchObject({
    ended: 2,
    failed: 1,
    medianMs: Math.min(...durations),
    p95Ms: Math.max(...durations),
  });
  expect(recent.minutes).toHaveLength(30);
  expect(workers).toHaveLength(1);
  expect(await named("security")).toMatchObject({ workers: [], backlog: 1, running: 0 });
  expect(JSON.stringify(await agents())).not.toContain(id);
});

test.each([
  [[{ text: "\uFEFF\r\n First line\r\nSecond" }], "First line"],
  [[{ text: " " }, { raw: "", filename: "fix.diff" }], "fix.diff"],
  [[{ text: "--- a/app.py\r\n+++ b/app.py\r\n" }], "Change to app.py"],
  [[{ text: "diff --git a/a b/a\n--- a/a\n+++ b/a\n--- a/b\n+++ b/b\n" }], "Change to a and more"],
  [[{ text: "x".repeat(500) }], `${"x".repeat(119)}…`],
  [[{ data: 1 }], ""],
])("a request's title, case %#", (parts, title) => {
  expect(titleOf(parts)).toBe(title);
});
