import { expect, setDefaultTimeout, test } from "bun:test";
import { streamedText, textOf } from "../../scripts/chaos/client.ts";
import { describeAmqp } from "../support/broker.ts";
import { until } from "../support/until.ts";
import { GATED_TEXT, LONG_LEASE, SHORT_LEASE, stage } from "./stage.ts";

setDefaultTimeout(180_000);

describeAmqp("a worker that is lost", (url) => {
  test("killed, its run resumes from the last step without waiting for the lease", async () => {
    await using mesh = stage(url, LONG_LEASE);
    const { caller } = await mesh.gateway();
    const first = await mesh.worker("a");
    const id = await caller.halfway();
    const stream = Array.fromAsync(caller.subscribe(id, 0));
    await mesh.worker("b");

    await first.kill();
    mesh.touch("open");

    expect(await caller.result(id)).toBe(GATED_TEXT);
    expect(streamedText(await stream)).toBe(GATED_TEXT);
    expect(mesh.steps()).toEqual(["one@a", "two@a", "two@b", "passed@b", "three@b"]);
  });

  test.concurrent("frozen, its run resumes elsewhere, and once thawed it starts no further step", async () => {
    await using mesh = stage(url, SHORT_LEASE);
    const { caller } = await mesh.gateway();
    const first = await mesh.worker("a");
    const id = await caller.halfway();
    const second = await mesh.worker("b");

    first.signal("SIGSTOP");
    await until(() => mesh.steps().includes("two@b"));
    mesh.touch("open");
    const finished = await caller.reaches(id, "COMPLETED");
    await second.kill();
    first.signal("SIGCONT");
    await until(() => mesh.steps().includes("passed@a"));
    // All that the thawed worker had to say about the old run is in the log before this task's end.
    await caller.result(await caller.submit("quick"));

    expect(mesh.steps()).toEqual(["one@a", "two@a", "two@b", "passed@b", "three@b", "passed@a"]);
    expect(await caller.get(id)).toEqual(finished);
    expect(await caller.result(id)).toBe(GATED_TEXT);
  });

  test.concurrent("killed after it acked an old run, the lease brings that run back", async () => {
    await using mesh = stage(url, SHORT_LEASE);
    const gateway = await mesh.gateway();
    const first = await mesh.worker("a");
    const id = await gateway.caller.halfway();
    await mesh.worker("b");
    await mesh.firstRecord(/"detached"/);

    await first.kill();
    mesh.touch("open");

    expect(await gateway.caller.result(id)).toBe(GATED_TEXT);
    await gateway.says(/lease ran out/);
    expect(mesh.steps()).toEqual(["one@a", "two@a", "two@b", "passed@b", "three@b"]);
  });

  test("on SIGTERM it finishes the step in hand and hands over the rest", async () => {
    await using mesh = stage(url, { ...LONG_LEASE, MESH_SHUTDOWN_GRACE: "10m" });
    const { caller } = await mesh.gateway();
    const first = await mesh.worker("a");
    const id = await caller.halfway();
    await mesh.worker("b");

    first.signal("SIGTERM");
    await first.says(/Stopping/);
    mesh.touch("open");

    expect(await first.exited).toBe(0);
    expect(await caller.result(id)).toBe(GATED_TEXT);
    expect(mesh.steps()).toEqual(["one@a", "two@a", "passed@a", "three@b"]);
    expect(await caller.outcomes(id)).toEqual(["released", "completed"]);
  });

  test("on SIGTERM it hands over a step that outlasts the grace", async () => {
    await using mesh = stage(url, { ...LONG_LEASE, MESH_SHUTDOWN_GRACE: "100ms" });
    const { caller } = await mesh.gateway();
    const first = await mesh.worker("a");
    const id = await caller.halfway();

    expect(await first.kill("SIGTERM")).toBe(0);
    mesh.touch("open");
    await mesh.worker("b");

    expect(await caller.result(id)).toBe(GATED_TEXT);
    expect(await caller.outcomes(id)).toEqual(["released", "completed"]);
  });

  test("a task that kills every worker becomes a dead letter, and its neighbours finish", async () => {
    await using mesh = stage(url, LONG_LEASE);
    const { caller } = await mesh.gateway();
    let worker = await mesh.worker("w");
    const neighbours = await Promise.all([1, 2, 3].map((number) => caller.halfway(`gated ${number}`)));
    const id = await caller.submit("poison");
    const failure = caller.reaches(id, "FAILED");
    const isOver = () => Promise.race([failure.then(() => true), worker.exited.then(() => false)]);

    while (!(await isOver())) {
      // The neighbours stay in their step through both crashes that a task may share with others.
      if (mesh.steps("poison").length === 2) mesh.touch("open");
      worker = mesh.spawnWorker("w");
    }

    expect(textOf((await failure).status.message)).toContain("crashed or froze its worker 3 times while it ran alone");
    expect(mesh.steps("poison")).toHaveLength(5);
    for (const neighbour of neighbours) expect(await caller.result(neighbour)).toBe(GATED_TEXT);
    expect(await caller.json("/api/dead-letters")).toMatchObject({ total: 1, deadLetters: [{ id }] });

    mesh.touch("cured");
    const { task } = await caller.json<{ task: string }>(`/api/dead-letters/${id}/retry`, {});
    await caller.reaches(task, "COMPLETED");
  });
});
