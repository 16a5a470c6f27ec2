import { expect, spyOn, test } from "bun:test";
import { systemClock } from "../../shared/clock.ts";
import { Signals } from "../../shared/signals.ts";
import { Pace } from "../../workers/pace.ts";
import { startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { echo, options } from "./support.ts";

type Mesh = Awaited<ReturnType<typeof startMesh>>;

/** Says what a worker of "echo" would, though it takes no jobs. */
async function announce({ gateway }: Mesh, name: string, size?: number) {
  const bundles = size === undefined ? undefined : [{ agent: "echo", size }];
  const heartbeat = { kind: "heartbeat" as const, worker: name, name, sentAt: 0, agents: ["echo"], runs: [], bundles };
  new Signals(gateway.base.broker, systemClock).send("gateways", heartbeat);
  await until(() => gateway.directory.workersOf("echo").includes(name));
}

/** Sends tasks at once, and gives the number of jobs in each message that the leader queued for them. */
async function burst(mesh: Mesh, count: number, input = "hi", request = {}) {
  using enqueue = spyOn(mesh.gateway.base.broker, "enqueue");
  const ids = await Promise.all(Array.from({ length: count }, () => mesh.send("echo", input, request)));
  return { ids, sizes: enqueue.mock.calls.map(([, body]) => JSON.parse(body).jobs?.length ?? 1) };
}

test("jobs are bundled as far as the most careful worker allows, and not at all beside one that never asks", async () => {
  await using mesh = await startMesh({ agents: [echo] });
  await mesh.worker.stop();
  await announce(mesh, "eager", 8);
  await until(() => mesh.gateway.directory.workersOf("echo").length === 1);
  expect((await burst(mesh, 10)).sizes).toEqual([8, 2]);

  await announce(mesh, "careful", 4);
  expect((await burst(mesh, 9)).sizes).toEqual([4, 4, 1]);
  expect((await burst(mesh, 2, "hi", options({ priority: "urgent" }))).sizes).toEqual([1, 1]);
  expect((await burst(mesh, 2, "large".repeat(2000))).sizes).toEqual([1, 1]);

  await announce(mesh, "of an earlier release");
  expect((await burst(mesh, 3)).sizes).toEqual([1, 1, 1]);
});

test("a worker with many short runs is sent bundles, runs each job once, and is sent none after a lull", async () => {
  await using mesh = await startMesh({ agents: [echo], env: { MESH_RATE_LIMIT: "0" } });
  const { ids, sizes } = await until(async () => {
    const sent = await burst(mesh, 200);
    await Promise.all(sent.ids.map(mesh.settled));
    return sent.sizes.length < 200 && sent;
  });
  expect(Math.max(...sizes)).toBeLessThanOrEqual(mesh.settings.MESH_CONCURRENCY);
  expect(ids.map(mesh.get).map((task) => [task.text(), task.view.task.runs.length])).toEqual(ids.map(() => ["hi", 1]));

  await until(() => mesh.gateway.directory.bundleSize("echo") === 1);
});

test.each([
  [99, 1, 16, 1],
  [100, 0, 16, 16],
  [100, 0, 256, 64],
  [500, 50, 16, 5],
  [500, 200, 256, 1],
])("%d runs of %d ms on %d slots ask for bundles of %d", (runs, ms, slots, size) => {
  const pace = new Pace(slots);
  const news = Array.from({ length: runs }, () => pace.onRunOver(ms)).filter(Boolean);
  expect(news).toHaveLength(size > 1 ? 1 : 0);
  pace.review();
  expect(pace.bundleSize).toBe(size);
});
