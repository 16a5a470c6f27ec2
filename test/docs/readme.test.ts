import { expect, test } from "bun:test";
import { join } from "node:path";
import { describeAmqp, freshNamespace } from "../support/broker.ts";
import { examplesIn, runShell } from "../support/docs.ts";
import { diffAdding } from "../support/model-agents.ts";
import { testWith } from "../support/needs.ts";
import { sandbox } from "../support/processes.ts";

const shell = (await examplesIn("../README.md", "sh")).flatMap((block) => block.trim().split("\n"));
const DIFF = diffAdding("app.py", "def total(text):", "    return eval(text)");

/** The README's lines that match, as the arguments and variables that they give a2a-mesh. */
function commands(pattern: RegExp, url = "") {
  return shell
    .filter((line) => pattern.test(line))
    .map((line) => {
      const [, worker, rest] = /(?:WORKER_ID=(\S+) )?(?:bun run|npx a2a-mesh|npm) ([^#]+)/.exec(line)!;
      const args = rest!.replace("http://localhost:3000", url).replaceAll('"', "").trim().split(/ +/);
      return { args, env: worker ? { WORKER_ID: worker } : {} };
    });
}

testWith("curl", "npm start serves the curl, which makes a new task only for new text", async () => {
  await using box = sandbox();
  const { url } = await box.start(commands(/^npm start/)[0]!.args.slice(1));
  const curl = shell.find((line) => line.startsWith("curl"))!;
  const send = async (command: string) => JSON.parse(await runShell(command, url)).result;

  const first = await send(curl);
  expect(first).toMatchObject({ kind: "task", contextId: "ctx-1", status: { state: "completed" } });
  expect(first.artifacts[0].parts[0].text).toContain("security");
  expect((await send(curl)).id).toBe(first.id);
  expect((await send(curl.replace("Hi, what", "Hello, what"))).id).not.toBe(first.id);
});

test("review needs no running mesh", async () => {
  await using box = sandbox();
  const review = await box.run(commands(/review$/)[0]!.args, { stdin: DIFF });
  expect([review.code, review.stdout]).toEqual([3, expect.stringContaining("app.py:2")]);
});

describeAmqp("the README on a broker", (AMQP_URL) => {
  test("workers in terminals review a change, and an agent of one's own joins them", async () => {
    await using namespace = freshNamespace(["shout"]);
    await using box = sandbox({ AMQP_URL, MESH_NAMESPACE: namespace.name });
    await Bun.write(join(box.dir, "shout.ts"), (await examplesIn("../README.md", "ts"))[0]!);
    const { url } = await box.server();
    await Promise.all(commands(/bun run worker/).map(({ args, env }) => box.worker(args.slice(1), env)));

    const review = await box.run(commands(/review --url/, url)[0]!.args, { stdin: DIFF });
    expect([review.code, review.stdout]).toEqual([3, expect.stringContaining("app.py:2")]);
    for (const agent of ["security", "compliance", "research"]) expect(review.stderr).toContain(agent);

    const { agents } = (await (await fetch(`${url}/agents`)).json()) as any;
    expect(agents.find(({ name }) => name === "security").workers.sort()).toEqual(["w1", "w2"]);
    const shouted = await box.run(commands(/--agent shout/)[0]!.args, { env: { MESH_URL: url } });
    expect(shouted.stdout.trim()).toBe("HELLO");
  });
});
