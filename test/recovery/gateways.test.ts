import { expect, setDefaultTimeout, test } from "bun:test";
import { type StreamEvent, streamedText, textOf } from "../../scripts/chaos/client.ts";
import { describeAmqp } from "../support/broker.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/until.ts";
import { Caller, GATED_TEXT, LONG_LEASE, stage } from "./stage.ts";

setDefaultTimeout(180_000);

describeAmqp("several gateways", (url) => {
  test("on SIGTERM one closes its streams, which resume at another", async () => {
    await using mesh = stage(url, LONG_LEASE);
    const first = await mesh.gateway();
    const [second] = await Promise.all([mesh.gateway(), mesh.worker("w")]);
    const id = await first.caller.halfway();
    const seen: StreamEvent[] = [];
    const reading = (async () => {
      for await (const event of first.caller.subscribe(id, 0)) seen.push(event);
    })();
    await until(() => streamedText(seen) === "one two-");

    expect(await first.kill("SIGTERM")).toBe(0);
    await reading;
    mesh.touch("open");
    const [, ...rest] = await Array.fromAsync(second.caller.subscribe(id, seen.at(-1)!.id));

    expect([...seen, ...rest]).toEqual(await Array.fromAsync(second.caller.subscribe(id, 0)));
    expect(streamedText([...seen, ...rest])).toBe(GATED_TEXT);
    expect(mesh.steps()).toEqual(["one@w", "two@w", "passed@w", "three@w"]);
  });

  test.concurrent.each(["SIGKILL", "SIGSTOP"] as const)(
    "after %s of the leader, another fires its timers",
    async (signal) => {
      await using mesh = stage(url, LONG_LEASE);
      const leader = await mesh.gateway();
      await leader.says(/This gateway leads/);
      const [other] = await Promise.all([mesh.gateway(), mesh.worker("w")]);
      const { caller } = other;
      const running = await caller.halfway();
      const overdue = await caller.submit("gated too long", { metadata: { mesh: { timeout: "2s" } } });
      const asleep = await caller.submit("nap");
      await until(() => mesh.steps("nap").length > 0);

      leader.signal(signal);

      await other.says(/This gateway leads/);
      expect(await caller.result(asleep)).toBe("before after ");
      expect(textOf((await caller.reaches(overdue, "FAILED")).status.message)).toContain("Timed out");
      if (signal === "SIGSTOP") {
        leader.signal("SIGCONT");
        await leader.says(/no longer leads/);
      }
      mesh.touch("open");
      expect(await caller.result(running)).toBe(GATED_TEXT);
      expect(await caller.outcomes(running)).toEqual(["completed"]);
      expect(mesh.steps("nap")).toEqual(["before@w", "after@w"]);
    },
  );

  test("one message, sent many times at once through all of them, is one task and one run", async () => {
    await using mesh = stage(url, LONG_LEASE);
    const gateways = await Promise.all([mesh.gateway(), mesh.gateway(), mesh.gateway(), mesh.worker("w")]);
    const callers = gateways.flatMap((each) => ("caller" in each ? each.caller : []));
    await Promise.all(callers.map((caller) => until(() => caller.list("probe"))));

    const sends = callers.flatMap((caller) => Array.from({ length: 30 }, () => caller.submit("quick")));
    const ids = new Set(await Promise.all(sends));

    expect(ids.size).toBe(1);
    for (const caller of callers) {
      expect(await caller.result([...ids][0]!)).toBe("only ");
      expect(await caller.list("probe")).toHaveLength(1);
    }
    expect(mesh.steps("quick")).toEqual(["only@w"]);
  });

  test("one with an empty disk is not ready until it has rebuilt", async () => {
    await using link = await startProxy(url.split(",")[0]!);
    await using mesh = stage(url, LONG_LEASE);
    const [old] = await Promise.all([mesh.gateway(), mesh.worker("w")]);
    const ids = await Promise.all(Array.from({ length: 100 }, (_, index) => old.caller.submit(`quick ${index}`)));
    for (const id of ids) await old.caller.result(id);
    // A long log after the tasks, and one task at its very end.
    const padding = (index: number) => JSON.stringify({ v: 1, id: `padding.${index}`, at: Date.now(), events: [] });
    await mesh.append(...Array.from({ length: 5000 }, (_, index) => padding(index)));
    await old.caller.result(await old.caller.submit("quick last"));

    link.cut();
    const fresh = mesh.spawn(["server"], { AMQP_URL: link.url, MESH_DATA_DIR: "empty" });
    const caller = new Caller((await fresh.says(/listening on (\S+)/))[1]!);
    await expect(caller.json("/readyz")).rejects.toMatchObject({ status: 503 });
    await expect(caller.get(ids[0]!)).rejects.toMatchObject({ status: 503 });
    link.restore();
    await until(() => caller.json("/readyz"));
    link.cut();

    expect(await caller.list("probe")).toEqual(await old.caller.list("probe"));
  });
});
