import { expect, setDefaultTimeout, test } from "bun:test";
import { textOf } from "../../scripts/chaos/client.ts";
import { describeAmqp } from "../support/broker.ts";
import { until } from "../support/until.ts";
import { type Caller, GATED_TEXT, LONG_LEASE, type Stage, stage } from "./stage.ts";

setDefaultTimeout(180_000);

const BACKLOG = 1000;

/** Gives how much of the backlog had begun when an urgent parent went on after its child. */
async function overtake(mesh: Stage, caller: Caller) {
  for (let sent = 0; sent < BACKLOG; sent += 100) {
    await Promise.all(Array.from({ length: 100 }, (_, index) => caller.submit(`chore ${sent + index}`)));
  }
  const id = await caller.submit("parent", { metadata: { mesh: { priority: "urgent" } } });
  mesh.touch("open");
  await caller.result(id);
  expect(mesh.steps("quick child")).toHaveLength(1);
  return mesh.trail().findIndex(({ text }) => text === "parent");
}

const NARROW = { ...LONG_LEASE, MESH_CONCURRENCY: "2", MESH_RATE_LIMIT: "0" };

test("an urgent task and its child overtake a backlog on the embedded broker", async () => {
  await using mesh = stage(undefined, NARROW);
  const { caller } = await mesh.start();
  expect(await overtake(mesh, caller)).toBeWithin(0, BACKLOG / 4);
});

describeAmqp("an agent's queues", (url) => {
  test.each(["new", "classic"])("an urgent task and its child overtake a backlog on %s queues", async (kind) => {
    await using mesh = stage(url, NARROW);
    await mesh.onBroker(async (channel) => {
      for (const lane of kind === "classic" ? ["work", "urgent"] : []) {
        await channel.assertQueue(`${mesh.namespace}.${lane}.probe`, { arguments: { "x-queue-type": "classic" } });
      }
    });
    const { caller } = await mesh.gateway();
    await mesh.worker("w");
    expect(await overtake(mesh, caller)).toBeWithin(0, BACKLOG / 4);
  });

  test("tasks sent before any worker wait, and their status and the log name the missing one", async () => {
    await using mesh = stage(url, { MESH_DEFAULT_AGENT: "security" });
    const gateway = await mesh.gateway();
    const { caller } = gateway;
    const { id } = await caller.send("security", "total = eval(text)");

    const waiting = await caller.when(id, ({ status }) => status.message);
    expect(waiting.status.state).toBe("TASK_STATE_SUBMITTED");
    expect(textOf(waiting.status.message)).toContain("a2a-mesh worker security");
    await gateway.says(/no worker is running \\"security\\"/);

    mesh.spawn(["worker", "security"]);
    expect(JSON.stringify((await caller.reaches(id, "COMPLETED")).artifacts)).toContain("eval");
  });

  test("two workers share a queue, and each task runs once", async () => {
    await using mesh = stage(url, { ...LONG_LEASE, MESH_CONCURRENCY: "2" });
    const { caller } = await mesh.gateway();
    await Promise.all([mesh.worker("a"), mesh.worker("b")]);
    const ids = await Promise.all(Array.from({ length: 8 }, (_, index) => caller.submit(`gated ${index}`)));
    const begun = () => mesh.trail().flatMap(({ what, worker }) => (what === "one" ? worker : []));

    await until(() => begun().length >= 4);
    expect(begun().sort()).toEqual(["a", "a", "b", "b"]);
    mesh.touch("open");

    for (const id of ids) expect(await caller.result(id)).toBe(GATED_TEXT);
    expect(begun()).toHaveLength(8);
  });
});
