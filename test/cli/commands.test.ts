import { afterAll, describe, expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../package.json";
import { startMesh } from "../support/mesh.ts";
import { sandbox } from "../support/processes.ts";
import { agents, gate, HOSTILE } from "./agents.ts";

const KEY = "0123456789abcdef0123456789abcdef";
const mesh = await startMesh({ agents, env: { MESH_API_KEYS: `ci:${KEY}`, MESH_DEFAULT_AGENT: "echo" } });
const box = sandbox({ MESH_URL: mesh.url, MESH_TOKEN: KEY, TZ: "UTC" });
afterAll(() => Promise.all([box[Symbol.asyncDispose](), mesh.close()]));

const run = (...args: string[]) => box.run(args);
const out = async (...args: string[]) => (await run(...args)).stdout.trim();
const json = async (...args: string[]) => JSON.parse(await out(...args, "--json"));

describe("send", () => {
  test("carries text, files, data and options", async () => {
    await Bun.write(join(box.dir, "docs/a.bin"), new Uint8Array([255, 0, 13, 10]));
    const content = ["-", "-f", "docs/a.bin", "-d", '{"n":1}', "--context", "talk"];
    const options = ["--urgent", "--timeout", "1m", "--budget", "50", "--ask", "--at", "2001-02-03T04:05"];
    const stdin = Buffer.from("\ufeffGrüße\r\n", "utf16le");
    const { stdout } = await box.run(["send", "-a", "inspector", ...content, ...options], { stdin });
    const runAt = "2001-02-03T04:05:00.000Z";
    expect(JSON.parse(stdout)).toEqual({
      text: "Grüße",
      data: [{ n: 1 }],
      files: ["docs/a.bin ff000d0a"],
      context: "talk",
      metadata: { mesh: { priority: "urgent", timeout: "1m", budget: { tokens: 50 }, approval: "ask", runAt } },
    });
  });

  test("prints a replaced artifact once", async () => {
    expect(await run("send", "-a", "reviser", "go")).toEqual({ code: 0, stdout: "final text\n", stderr: "" });
  });

  test("stops at a question, which `answer` answers while `watch` looks on", async () => {
    const asked = await run("send", "-a", "asker", "knock");
    const id = /a2a-mesh answer (\S+)/.exec(asked.stderr)![1]!;
    expect([asked.code, asked.stderr.split("\n")[0]]).toEqual([3, "Who is there?"]);
    expect(await out("task", id)).toMatch(/State +input-required[\s\S]*ask name {2}\(waiting\)\n\nWho is there\?/);

    const watcher = box.spawn(["watch", id, "--json"]);
    await watcher.says(/INPUT_REQUIRED/);
    expect(await out("answer", id, "Ada")).toBe("Hello, Ada");
    expect(await watcher.exited).toBe(0);
    const events = watcher.output.stdout.trim().split("\n");
    expect(JSON.parse(events.at(-1)!).statusUpdate.status.state).toBe("TASK_STATE_COMPLETED");
    expect(await out("watch", id)).toBe("Hello, Ada");
  });

  test("lets no agent drive the terminal or choose where files go", async () => {
    const sent = await run("send", "-a", "hostile", HOSTILE, "--out", "saved");
    const id = /Task (\S+) ended as failed/.exec(sent.stderr)![1]!;
    const shown = await Promise.all([run("task", id, "--out", "saved"), run("tasks"), run("task", id, "--json")]);
    for (const { stdout, stderr } of [sent, ...shown]) expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
    expect([sent.code, sent.stdout]).toEqual([1, "a␛]0;title␇␛[2J�31m␍b�\n"]);
    expect(JSON.parse(shown[2].stdout).status.message.parts[0].text).toBe(HOSTILE);
    const names = ["_._.._-2.profile", "_._.._.profile", "result-2.txt", "result.txt"];
    expect(readdirSync(join(box.dir, "saved")).sort()).toEqual(names);
    expect(await Bun.file(join(box.dir, "saved/result.txt")).text()).toBe(HOSTILE);
  });
});

test("tasks are listed and canceled", async () => {
  const id = await out("send", "later", "--at", "1h", "--detach");
  expect(await out("tasks", "--agent", "echo", "--state", "submitted")).toMatch(
    new RegExp(`^TASK .*\n${id} +echo +submitted .* later$`),
  );
  expect(await out("cancel", id)).toBe(`Canceled ${id}.`);
  expect((await run("watch", id)).code).toBe(1);
});

test("a long list of tasks is read page by page", async () => {
  const caller = { name: "ci", admin: false };
  await Promise.all(Array.from({ length: 210 }, () => mesh.run("echo", "x", { caller, contextId: "many" })));
  const { tasks, total } = await json("tasks", "--context", "many", "--limit", "205");
  expect([new Set(tasks.map(({ id }) => id)).size, total]).toEqual([205, 210]);
});

test("agents are listed with their workers", async () => {
  expect(await out("agents")).toMatch(/^asker +1 +0 +0 +The asker of these tests\.$/m);
});

test("a schedule is created, paused, resumed and deleted", async () => {
  const id = await out("schedules", "create", "Good day", "--cron", "0 9 1 1 *", "--time-zone", "Asia/Tokyo");
  expect(await out("schedules")).toMatch(/echo +0 9 1 1 \* Asia\/Tokyo +\d{4}-01-01 00:00:00 +Good day$/);
  expect(await json("schedules", "pause", id)).toMatchObject({ id, paused: true });
  expect(await out("schedules", "resume", id)).toContain("runs next at");
  expect(await out("schedules", "delete", id)).toBe(`Deleted ${id}.`);
  expect(await json("schedules", "list")).toEqual({ schedules: [] });
});

test("dead letters are retried or discarded", async () => {
  await run("send", "-a", "flaky", "kept");
  await run("send", "-a", "flaky", "dropped");
  const [dropped, kept] = (await out("dead-letters")).match(/^\S+(?= +flaky .* Out of paper$)/gm)!;
  gate("kept");
  expect(await out("watch", await out("dead-letters", "retry", kept!))).toBe("Mended");
  await run("dead-letters", "discard", dropped!);
  expect((await json("dead-letters")).total).toBe(0);
});

test.each([
  ["send -a nobody hi", {}, '"nobody"'],
  ["send -a echo", {}, "There is nothing to send"],
  ["send -a echo hi --timeout soon", {}, "--timeout must be a duration"],
  ["send -a echo --data {", {}, "--data must be JSON"],
  ["send echo hi", {}, "put it in quotes"],
  ["watch no-such-task", {}, "not found"],
  ["schedules create hi --cron never", {}, "cron must be five fields"],
  ["tasks", { MESH_TOKEN: "" }, "wants credentials. Set MESH_TOKEN"],
  ["tasks --url localhost:3000", {}, "--url must be an http://"],
  ["constructor", {}, 'There is no command "constructor"'],
])("`%s` says what is wrong", async (line, env, message) => {
  const { code, stdout, stderr } = await box.run(line.split(" "), { env });
  expect([code, stdout]).toEqual([2, ""]);
  expect(stderr).toContain(message);
});

test("a .env in UTF-16 is read, and the environment still comes first", async () => {
  await using other = sandbox({ MESH_URL: mesh.url });
  const lines = `\ufeffMESH_TOKEN=${KEY}\r\nMESH_URL=overruled\r\n`;
  await Bun.write(join(other.dir, ".env"), Buffer.from(lines, "utf16le"));
  expect(await other.run(["agents"])).toMatchObject({ code: 0, stderr: "" });
});

test("--version and --help need no valid settings", async () => {
  const env = { PORT: "none" };
  expect((await box.run(["--version"], { env })).stdout).toBe(`${version}\n`);
  expect((await box.run(["send", "--help"], { env })).stdout).toStartWith("Usage: a2a-mesh send");
});

test("`new` overwrites nothing, and writes neither file if one is there", async () => {
  await Bun.write(join(box.dir, "own/notes.test.ts"), "mine");
  const { code, stderr } = await run("new", "own/notes");
  expect([code, readdirSync(join(box.dir, "own"))]).toEqual([2, ["notes.test.ts"]]);
  expect(stderr).toContain("exists already");
});
