import { expect, setDefaultTimeout, test } from "bun:test";
import { encodeBundle } from "../../shared/jobs.ts";
import { describeAmqp } from "../support/broker.ts";
import { until } from "../support/until.ts";
import { GATED_TEXT, LONG_LEASE, type Stage, stage } from "./stage.ts";

setDefaultTimeout(180_000);

/** Sends tasks while no worker runs, and puts their jobs in one message, as the leader does for busy workers. */
async function sendInOneBundle(mesh: Stage, texts: string[]) {
  const { caller } = await mesh.gateway();
  const queue = `${mesh.namespace}.work.probe`;
  await (await mesh.worker("announcer")).kill("SIGTERM");
  const ids: string[] = [];
  for (const text of texts) ids.push(await caller.submit(text));
  await mesh.onBroker(async (channel) => {
    const jobs: string[] = [];
    await channel.consume(queue, (message) => jobs.push(String(message?.content)));
    await until(() => jobs.length === texts.length);
    channel.ackAll();
    await channel.close();
    await mesh.onBroker(async (sender) => {
      sender.sendToQueue(queue, Buffer.from(encodeBundle(jobs)));
      await sender.waitForConfirms();
    });
  });
  return { caller, ids };
}

const begunOn = (mesh: Stage) => mesh.trail().flatMap(({ what, worker }) => (what === "two" ? worker : []));

describeAmqp("a bundle of jobs", (url) => {
  test.concurrent("held by a worker that is killed, its open runs resume and its finished ones stay finished", async () => {
    await using mesh = stage(url, LONG_LEASE);
    const { caller, ids } = await sendInOneBundle(mesh, ["quick", "gated 1", "gated 2"]);
    const first = await mesh.worker("a");
    await caller.result(ids[0]!);
    await until(() => begunOn(mesh).length === 2);
    await mesh.worker("b");

    await first.kill();
    mesh.touch("open");

    for (const id of ids.slice(1)) expect(await caller.result(id)).toBe(GATED_TEXT);
    expect(mesh.steps("quick")).toEqual(["only@a"]);
    for (const text of ["gated 1", "gated 2"]) {
      expect(mesh.steps(text)).toEqual(["one@a", "two@a", "two@b", "passed@b", "three@b"]);
    }
  });

  test.concurrent("too large for a worker's slots, the rest go to another, whose runs outlive the first worker", async () => {
    await using mesh = stage(url, { ...LONG_LEASE, MESH_CONCURRENCY: "2" });
    const { caller, ids } = await sendInOneBundle(mesh, ["gated 1", "gated 2", "gated 3", "gated 4"]);
    const first = await mesh.worker("a");
    await until(() => begunOn(mesh).length === 2);
    await mesh.worker("b", { MESH_CONCURRENCY: "8" });
    await until(() => begunOn(mesh).length === 4);
    expect(begunOn(mesh)).toEqual(["a", "a", "b", "b"]);

    await first.kill();
    await until(() => begunOn(mesh).length === 6);
    // It queues behind all that came back with the bundle.
    await caller.result(await caller.submit("quick"));
    mesh.touch("open");

    for (const id of ids) expect(await caller.result(id)).toBe(GATED_TEXT);
    expect(await Promise.all(ids.map((id) => caller.outcomes(id)))).toEqual([
      ["crashed", "completed"],
      ["crashed", "completed"],
      ["released", "completed"],
      ["released", "completed"],
    ]);
  });

  test.concurrent("with a worker killer in it, the others finish", async () => {
    await using mesh = stage(url, LONG_LEASE);
    const { caller, ids } = await sendInOneBundle(mesh, ["poison", "quick 1", "quick 2"]);
    const failed = caller.reaches(ids[0]!, "FAILED").then(() => "failed");
    while ((await Promise.race([failed, mesh.spawnWorker("victim").exited])) !== "failed");

    expect(mesh.steps("poison")).toHaveLength(5);
    for (const id of ids.slice(1)) expect(await caller.result(id)).toBe("only ");
  });
});
