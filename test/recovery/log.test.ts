import { expect, setDefaultTimeout, test } from "bun:test";
import { type StreamEvent, streamedText } from "../../scripts/chaos/client.ts";
import { FORMAT } from "../../shared/events.ts";
import { describeAmqp } from "../support/broker.ts";
import { Caller, GATED_TEXT, LONG_LEASE, stage } from "./stage.ts";

setDefaultTimeout(180_000);

const record = (fields: object) => JSON.stringify({ v: FORMAT, id: crypto.randomUUID(), at: Date.now(), ...fields });

describeAmqp("the log", (url) => {
  test.concurrent("an open task outlives the segments that began it", async () => {
    await using mesh = stage(url, { ...LONG_LEASE, MESH_RETENTION: "2s" });
    const [old] = await Promise.all([mesh.gateway(), mesh.worker("w")]);
    const id = await old.caller.submit("nested 1");
    const asking = await old.caller.reaches(id, "INPUT_REQUIRED");
    const askedAt = Date.now();

    // A broker drops only whole segments, and only as it writes.
    while ((await mesh.firstRecord()).at <= askedAt) {
      await mesh.append(record({ events: [], padding: "x".repeat(3_000_000) }));
      await Bun.sleep(500);
    }
    await old.kill();
    const { caller } = await mesh.gateway({ MESH_DATA_DIR: "empty" });

    expect(await caller.get(id)).toEqual(asking);
    const stream = caller.subscribe(id, 0);
    const opening = (await stream.next()).value as StreamEvent;
    await caller.submit("yes", { taskId: id });
    expect(streamedText([opening, ...(await Array.fromAsync(stream))])).toBe("1:0:yes");
    expect(mesh.steps("nested 1")).toEqual(["before@w", "after@w"]);
  });

  test.concurrent("recreated, it is noticed by a worker, a running gateway and one that was away", async () => {
    await using mesh = stage(url, LONG_LEASE);
    const away = await mesh.gateway({ MESH_DATA_DIR: "away" });
    await away.says(/This gateway leads/);
    const running = await mesh.gateway();
    for (let count = 0; count < 20; count++) await away.caller.send("security", `old ${count}`);
    await away.kill("SIGTERM");
    // The worker knows the second term, and the new log will count from the first again.
    await mesh.worker("w");
    await running.caller.result(await running.caller.submit("quick old"));

    await mesh.onBroker((channel) => channel.deleteQueue(mesh.log));
    await running.says(/Rebuilding/);
    const id = await running.caller.submit("quick new");
    const back = await mesh.gateway({ MESH_DATA_DIR: "away" });

    for (const { caller } of [running, back]) {
      expect(await caller.result(id)).toBe("only ");
      expect((await caller.list("probe")).map((task) => task.id)).toEqual([id]);
      expect(await caller.list("security")).toEqual([]);
    }
  });

  test.concurrent("malformed records are skipped and counted by all alike, and a newer format stops them", async () => {
    await using mesh = stage(url, LONG_LEASE);
    const [first] = await Promise.all([mesh.gateway(), mesh.worker("w")]);
    const id = await first.caller.halfway();

    await mesh.append("not JSON", "", record({ events: "none" }), record({ events: [{ type: "task.canceled" }] }));
    mesh.touch("open");
    const second = await mesh.gateway();

    for (const { caller, url } of [first, second]) {
      expect(await caller.result(id)).toBe(GATED_TEXT);
      expect(await (await fetch(`${url}/metrics`)).text()).toMatch(/^mesh_skipped_records_total 4$/m);
    }

    await mesh.append(record({ v: FORMAT + 1 }));
    await first.says(/Upgrade a2a-mesh/);
    await second.kill();
    const restarted = mesh.spawn(["server"]);
    await restarted.says(/Upgrade a2a-mesh/);
    for (const caller of [first.caller, new Caller((await restarted.says(/listening on (\S+)/))[1]!)]) {
      await expect(caller.json("/readyz")).rejects.toThrow(/503.*upgrade a2a-mesh/);
      await expect(caller.send("probe", "quick")).rejects.toThrow(/503.*upgrade a2a-mesh/);
    }
  });
});
