import { describe, expect, test } from "bun:test";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { type AgentTask, agent, CallFailed, Fatal } from "a2a-mesh";
import { testAgent } from "a2a-mesh/testing";
import compliance from "../../agents/compliance/index.ts";
import coordinator from "../../agents/coordinator/index.ts";
import research from "../../agents/research/index.ts";
import security from "../../agents/security/index.ts";
import writer from "../../agents/writer/index.ts";
import { startMesh } from "../support/mesh.ts";
import { cleanEnv, ROOT, sandbox } from "../support/processes.ts";
import { githubToken } from "../support/secrets.ts";

const HOUR = 3_600_000;
const define = (run: (task: AgentTask) => unknown, name = "subject") => agent({ name, description: "Tested." }, run);

const announcer = define(async (task) => {
  task.status("Drafting");
  await task.write("# Notes\n", "log");
  const draft = await task.step("draft", () => `${task.text}!`);
  await task.write("drafted\n", "log");
  const check = await task.call("check", "checker", draft);
  const answer = await task.ask("approve", `Post this? ${check.text}`, { timeout: "2d" });
  if (answer?.text !== "yes") return "Shelved.";
  await task.sleep("embargo", "1w");
  return task.step("post", () => `Posted ${draft}`);
});

describe("a scripted task", () => {
  test("runs to its end, and a week's sleep costs nothing", async () => {
    const result = await testAgent(announcer, "v2", { children: { checker: "Fine." }, answers: { approve: "yes" } });
    expect(result).toMatchObject({
      state: "completed",
      artifacts: { log: { text: "# Notes\ndrafted\n" }, result: { text: "Posted v2!" } },
      statuses: ["Drafting"],
      steps: ["draft", "check", "approve", "embargo", "post"],
      questions: ["Post this? Fine."],
      calls: [{ agent: "checker", text: "v2!" }],
      elapsed: 7 * 24 * HOUR,
    });
  });

  test("gives what a real mesh gives", async () => {
    const checker = define(() => "Fine.", "checker");
    await using mesh = await startMesh({ agents: [announcer, checker] });
    const asked = await mesh.run("subject", "v2");
    const real = await mesh.answer(asked.id, "no");
    const result = await testAgent(announcer, "v2", { children: { checker }, answers: { approve: "no" } });
    expect([result.state, result.questions, result.artifacts.log!.text, result.artifacts.result!.text]).toEqual([
      real.state,
      [asked.status],
      real.text("log"),
      real.text(),
    ]);
  });

  test("lets a question without an answer time out, or stay open", async () => {
    const timedOut = await testAgent(announcer, "v2", { children: { checker: "Fine." } });
    expect([timedOut.artifacts.result!.text, timedOut.elapsed]).toEqual(["Shelved.", 48 * HOUR]);
    const open = await testAgent(define((task) => task.ask("constructor", "Who?")));
    expect(open).toMatchObject({ state: "input-required", status: "Who?", text: "" });
  });

  test("retries with backoff, and fails when the attempts are used up", async () => {
    const flaky = (failures: number) =>
      define((task) => task.step("try", () => (failures-- > 0 ? Promise.reject(new Error("Busy")) : "ok")));
    expect(await testAgent(flaky(2))).toMatchObject({ text: "ok", elapsed: 3000, steps: ["try"] });
    expect(await testAgent(flaky(3))).toMatchObject({ state: "failed", status: "Busy", text: "" });
  });

  test("has children that answer, fail and time out", async () => {
    const parent = define((task) =>
      Promise.all(
        ["data", "broken", "slow"].map((name) =>
          task.call(name, name, "go", { timeout: "1h" }).then(
            ({ data }) => data[0],
            (error) => error instanceof CallFailed && [error.message, error.timedOut],
          ),
        ),
      ),
    );
    const children = {
      data: { score: 7 },
      broken: () => Promise.reject(new Fatal("No ink")),
      slow: (task: AgentTask) => task.sleep("nap", "2h"),
    };
    const { data, elapsed } = await testAgent(parent, "", { children });
    expect(data).toEqual([[{ score: 7 }, ['Agent "broken" failed: No ink', false], ['Agent "slow" timed out.', true]]]);
    expect(elapsed).toBe(HOUR);
  });

  test("names a child that the test forgot, even if the agent would catch it", async () => {
    const careful = define((task) => task.call("check", "checker", "x").catch(() => "Never mind"));
    await expect(testAgent(careful)).rejects.toThrow('The test has no agent "checker"');
  });

  test("gets files, data, history, URLs and the directory, and lists what it starts", async () => {
    const reader = define(async (task) => {
      await task.start("next", "subject", "again", { after: "1d" });
      return [
        await task.files[0]!.text(),
        task.data,
        task.history.map(({ role, text }) => `${role}: ${text}`),
        await task.step("get", async () => (await task.fetch("https://example.test/a.txt")).text()),
        (await task.agents()).map(({ name }) => name),
      ];
    });
    const result = await testAgent(
      reader,
      { files: [new File(["bytes"], "a.txt")], data: [1] },
      { history: [{ role: "user", text: "Hi" }], urls: { "https://example.test/a.txt": "page" }, children: { b: "" } },
    );
    expect(result.data).toEqual([["bytes", [1], ["user: Hi"], "page", ["subject", "b"]]]);
    expect(result.started).toMatchObject([{ agent: "subject", text: "again" }]);
  });

  test("ends an endless agent at the request's timeout", async () => {
    const poller = define(async (task) => {
      for (let round = 0; ; round++) await task.sleep(`pause:${round}`, "1h");
    });
    const result = await testAgent(poller, "", { metadata: { mesh: { timeout: "330m" } } });
    expect([result.state, result.steps.length]).toEqual(["failed", 5]);
  });

  test("runs the built-in team", async () => {
    const diff = `--- a/ci.ts\n+++ b/ci.ts\n@@ -0,0 +1 @@\n+const token = "${githubToken()}";\n`;
    const result = await testAgent(coordinator, diff, { children: { security, compliance, research, writer } });
    expect(result.artifacts.verdict!.data).toMatchObject([{ decision: "blocked", findings: [{ line: 1 }] }]);
  });
});

test("the manual's example passes", async () => {
  const [, example] = /```ts\n(.*?)```/s.exec(await Bun.file(join(ROOT, "docs/testing-agents.md")).text())!;
  await using box = sandbox();
  mkdirSync(join(box.dir, "node_modules"));
  symlinkSync(ROOT, join(box.dir, "node_modules/a2a-mesh"));
  await Bun.write(join(box.dir, "example.test.ts"), example!);
  const command = [process.execPath, "test", "--timeout", "60000"];
  const child = Bun.spawn(command, { cwd: box.dir, env: cleanEnv(box.dir), stdout: "ignore", stderr: "pipe" });
  expect(await child.stderr.text()).toMatch(/ 1 pass\n 0 fail/);
});

describe("replay", () => {
  test("follows every step, and runs no step twice", async () => {
    const ran: string[] = [];
    const counted = define(async (task) => {
      ran.push("function");
      const step = (name: string, ms: number) => task.step(name, () => Bun.sleep(ms).then(() => ran.push(name)));
      await step("a", 0);
      await Promise.all([step("b", 0), step("c", 30)]);
    });
    await testAgent(counted);
    expect(ran).toEqual(["function", "a", "function", "b", "c", "function"]);
    ran.length = 0;
    await testAgent(counted, "", { replay: false });
    expect(ran).toEqual(["function", "a", "b", "c"]);
  });

  const id = () => crypto.randomUUID();
  const faulty: Record<string, (task: AgentTask) => Promise<unknown>> = {
    "a random step name": (task) => task.step(id(), () => 1),
    "a random result": (task) => task.step("a", () => 1).then(id),
    "random text": (task) => task.write(id()).then(() => task.step("a", () => 1)),
    "a random artifact": async (task) => {
      task.artifact("id", { id: id() });
      await task.sleep("nap", "1s");
    },
    "a random input for a child": (task) => task.call("c", "child", id()),
    "a variable that a step sets": async (task) => {
      let total = 0;
      await task.step("add", () => void total++);
      return { total };
    },
  };
  test.each(Object.keys(faulty))("exposes %s", async (name) => {
    const run = testAgent(define(faulty[name]!), "", { children: { child: "ok" } });
    await expect(run).rejects.toThrow(
      /does not replay alike.\n {2}First: {2}(task|return).*\n {2}Replay: (task|return)/,
    );
  });

  test("takes chance inside a step, a changed value and a function that throws once", async () => {
    let throws = 1;
    const sound = define(async (task) => {
      const list = await task.step("ids", () => task.write(id()).then(() => [id()]));
      list.push("more");
      if (throws-- > 0) throw new Error("Once");
      await task.step(`use:${list[0]}`, () => 1);
      return { length: list.length };
    });
    expect((await testAgent(sound)).data).toEqual([{ length: 2 }]);
  });
});
