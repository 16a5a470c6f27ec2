import { describe, expect, test } from "bun:test";
import { treeOf } from "../../server/store/queries.ts";
import { systemClock } from "../../shared/clock.ts";
import { Worker } from "../../workers/worker.ts";
import { startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { aborted, define, echo, gate, options } from "./support.ts";

function addWorker(mesh, agents) {
  const worker = new Worker(agents, { ...mesh.gateway.base, clock: systemClock });
  return { announced: worker.announced, [Symbol.asyncDispose]: () => worker.stop() };
}

describe.concurrent("timeout", () => {
  test("ends the whole tree, and aborts its running child", async () => {
    const stopped = Promise.withResolvers<Error>();
    const agents = [
      define("parent", (task) => task.call("child", "child", "x").catch(() => "swallowed")),
      define("child", (task) => aborted(task.signal).then(stopped.resolve)),
    ];
    await using mesh = await startMesh({ agents });
    const done = await mesh.run("parent", "x", options({ timeout: "2s" }));
    expect(done).toMatchObject({ state: "failed", status: expect.stringContaining("Timed out") });
    expect(treeOf(mesh.gateway.base.store, done.view.task).map((task) => task.state)).toEqual(["failed", "canceled"]);
    expect((await stopped.promise).name).toBe("AbortError");
  });

  test("fails a task with no worker running, which never starts afterwards", async () => {
    await using mesh = await startMesh({ agents: [echo] });
    expect((await mesh.run("absent", "overdue", options({ timeout: "200ms" }))).state).toBe("failed");
    const begun: string[] = [];
    await using _worker = addWorker(mesh, [define("absent", (task) => void begun.push(task.text))]);
    await mesh.run("absent", "in time");
    expect(begun).toEqual(["in time"]);
  });
});

test("a budget is shared by the tree, and usage is summed by agent", async () => {
  const spender = define("spender", (task) =>
    task.step("spend", () => {
      const before = task.tokensLeft;
      task.spend({ input: 30, output: 10 });
      return `${before}>${task.tokensLeft}`;
    }),
  );
  const parent = define("parent", async (task) => {
    const calls = [await task.call("1", "spender", "x"), await task.call("2", "spender", "x")];
    return `${calls.map(({ text }) => text).join(" ")} ${task.tokensLeft}`;
  });
  await using mesh = await startMesh({ agents: [parent, spender] });
  const done = await mesh.run("parent", "x", options({ budget: { tokens: 100 } }));
  expect(done.text()).toBe("100>60 60>20 20");
  expect(done.view.task.usage).toEqual([{ agent: "spender", input: 60, output: 20 }]);
});

test("an agent's concurrency limit holds across its workers, also for tasks queued before it was known", async () => {
  let [running, most] = [0, 0];
  const full = Promise.withResolvers<void>();
  const scarce = define(
    "scarce",
    async () => {
      most = Math.max(most, ++running);
      if (running === 3) full.resolve();
      await full.promise.then(() => Bun.sleep(5));
      running--;
    },
    { concurrency: 3 },
  );
  await using mesh = await startMesh({ agents: [echo] });
  const send = () => Promise.all(Array.from({ length: 30 }, () => mesh.send("scarce", "x")));
  const early = await send();
  await using first = addWorker(mesh, [scarce]);
  await using _second = addWorker(mesh, [scarce]);
  await first.announced;
  const done = await Promise.all([...early, ...(await send())].map(mesh.settled));
  expect([most, new Set(done.map(({ state }) => state))]).toEqual([3, new Set(["completed"])]);
});

describe.concurrent("admission", () => {
  test("the rate limit is each caller's own, and nothing past it is accepted", async () => {
    await using mesh = await startMesh({ agents: [echo], env: { MESH_RATE_LIMIT: "5" } });
    const sends = await Promise.allSettled(Array.from({ length: 20 }, () => mesh.send("echo", "x")));
    const refusals = sends.flatMap((send) => (send.status === "rejected" ? send.reason : []));
    expect(refusals.length).toBeGreaterThanOrEqual(10);
    expect(refusals[0]).toMatchObject({
      kind: "too-many",
      retryAfterSeconds: 1,
      message: expect.stringContaining("MESH_RATE_LIMIT"),
    });
    expect((await mesh.gateway.reader.list({ name: "anonymous", admin: false }, {}, 50)).total).toBe(
      20 - refusals.length,
    );
    expect((await mesh.run("echo", "x", { caller: { name: "other" } })).state).toBe("completed");
  });

  test("the backlog limit is each agent's own, and lifts as the backlog drains", async () => {
    const work = gate();
    const env = { MESH_BACKLOG_LIMIT: "3", MESH_CONCURRENCY: "1" };
    await using mesh = await startMesh({ agents: [define("slow", work.pass), echo], env });
    const first = await mesh.send("slow", "x");
    await until(() => mesh.get(first).state === "working");
    const sends = await Promise.allSettled(Array.from({ length: 5 }, () => mesh.send("slow", "x")));
    expect(sends.map((send: any) => send.reason?.kind)).toEqual([
      undefined,
      undefined,
      undefined,
      "too-many",
      "too-many",
    ]);
    expect((await mesh.run("echo", "x")).state).toBe("completed");
    work.open();
    await mesh.settled((sends[2] as any).value);
    expect((await mesh.run("slow", "x")).state).toBe("completed");
  });

  test.each([
    [{ priorty: "urgent" }, "metadata.mesh.priorty is not an option. Use: priority, timeout, runAt, budget, approval."],
    [{ priority: 1 }, 'metadata.mesh.priority must be "urgent"'],
    [{ timeout: 30 }, "metadata.mesh.timeout must be a duration"],
    [{ timeout: "30" }, "metadata.mesh.timeout must be a duration"],
    [{ runAt: "2030-01-31 09:00" }, "metadata.mesh.runAt must be an ISO time with its zone"],
    [{ budget: { token: 5 } }, "metadata.mesh.budget.token is not an option"],
    [{ budget: { tokens: "5" } }, "metadata.mesh.budget.tokens must be a whole number"],
    [{ approval: true }, 'metadata.mesh.approval must be "ask"'],
    ["urgent", "metadata.mesh must be an object"],
  ])("%j is refused by name", async (given: any, message) => {
    await using mesh = await startMesh({ agents: [echo] });
    await expect(mesh.send("echo", "x", options(given))).rejects.toThrow(message);
  });
});

test("a job that its queue lost is sent again once the agent's workers are idle", async () => {
  await using mesh = await startMesh({ agents: [echo], env: { MESH_LEASE: "500ms" } });
  const purged = Promise.withResolvers<void>();
  const stop = mesh.gateway.base.broker.consume("work.absent", 1, (job) => purged.resolve(job.ack()));
  const id = await mesh.send("absent", "x");
  await purged.promise.then(stop);
  await using _worker = addWorker(mesh, [define("absent", () => "found")]);
  expect((await mesh.settled(id)).text()).toBe("found");
});
