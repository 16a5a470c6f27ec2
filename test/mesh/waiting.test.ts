import { describe, expect, test } from "bun:test";
import { nextTick } from "../../server/cron.ts";
import { startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { define, echo, gate, options } from "./support.ts";

const asker = define("asker", async (task) => `${task.text}=${(await task.ask("q", `${task.text}?`))?.text}`);

describe.concurrent("questions", () => {
  test("several children's questions surface on the root one at a time, and each answer finds its child", async () => {
    const middle = define("middle", (task) => task.call("down", "asker", task.text));
    const top = define("top", async (task) => {
      const answers = await Promise.all(["a", "b", "c"].map((name) => task.call(name, "middle", name)));
      return answers.map(({ text }) => text).join(" ");
    });
    await using mesh = await startMesh({ agents: [top, middle, asker], env: { MESH_CONCURRENCY: "1" } });
    let task = await mesh.run("top", "x");
    const asked: string[] = [];
    while (task.state === "input-required") {
      asked.push(task.status);
      task = await mesh.answer(task.id, task.status[0]!.toUpperCase());
    }
    expect([asked.sort(), task.text()]).toEqual([["a?", "b?", "c?"], "a=A b=B c=C"]);
  });

  test("who answered, and when, is recorded", async () => {
    await using mesh = await startMesh({
      agents: [define("who", async (task) => ({ ...(await task.ask("q", "?")), files: 0 }))],
    });
    const { id } = await mesh.run("who", "x");
    const before = Date.now();
    await mesh.send("who", "yes", { taskId: id, caller: { name: "ops", admin: true } });
    const done = await mesh.settled(id);
    expect(done.data()).toMatchObject({ text: "yes", by: "ops" });
    expect(Date.parse(done.data().at)).toBeGreaterThanOrEqual(before);
    expect(done.view.history.at(-1)).toMatchObject({ role: "user", by: "ops" });
  });

  test("a message that arrives while the task works is kept for its question", async () => {
    const work = gate();
    const busy = define("busy", async (task) => {
      await task.step("work", work.pass);
      return (await task.ask("q", "?"))?.text;
    });
    await using mesh = await startMesh({ agents: [busy] });
    const id = await mesh.send("busy", "x");
    await until(() => work.arrivals);
    await mesh.send("busy", "early", { taskId: id });
    work.open();
    expect((await mesh.settled(id)).text()).toBe("early");
  });

  test("an answer that is sent twice does not answer the next question", async () => {
    const twice = define("twice", async (task) => void [await task.ask("1", "first?"), await task.ask("2", "second?")]);
    await using mesh = await startMesh({ agents: [twice] });
    const { id } = await mesh.run("twice", "x");
    for (const _ of [1, 2]) await mesh.run("twice", "yes", { taskId: id, messageId: "answer" });
    expect(mesh.get(id)).toMatchObject({ state: "input-required", status: "second?" });
  });

  test("an unanswered question gives undefined, and a child's question leaves with the child", async () => {
    const hasty = define("hasty", async (task) => {
      await task.call("child", "asker", "x", { timeout: "200ms" }).catch(() => {});
      return String(await task.ask("q", "?", { timeout: "200ms" }));
    });
    await using mesh = await startMesh({ agents: [hasty, asker] });
    const id = await mesh.send("hasty", "x");
    await until(() => mesh.get(id).state === "completed");
    expect(mesh.get(id).text()).toBe("undefined");
    await expect(mesh.answer(id, "late")).rejects.toThrow("takes no more messages");
  });
});

describe.concurrent("time", () => {
  test("runAt and sleep wake no sooner than they say", async () => {
    const clock = define("clock", async (task) => {
      const begun = await task.step("begun", Date.now);
      await task.sleep("nap", "300ms");
      return { begun, woke: Date.now() };
    });
    await using mesh = await startMesh({ agents: [clock] });
    const runAt = Date.now() + 400;
    const { begun, woke } = (await mesh.run("clock", "x", options({ runAt: new Date(runAt).toISOString() }))).data();
    expect(begun).toBeGreaterThanOrEqual(runAt);
    expect(woke).toBeGreaterThanOrEqual(begun + 300);
  });

  test("tasks asleep for weeks hold no slot", async () => {
    const agent = define("sleeper", (task) => (task.text === "now" ? "awake" : task.sleep("long", "6w")));
    await using mesh = await startMesh({ agents: [agent], env: { MESH_CONCURRENCY: "1" } });
    const ids = await Promise.all(Array.from({ length: 20 }, () => mesh.send("sleeper", "later")));
    expect((await mesh.run("sleeper", "now")).text()).toBe("awake");
    expect(new Set(ids.map((id) => mesh.get(id).view.task.phase))).toEqual(new Set(["waiting"]));
  });

  test("a started task outlives its starter, and is started once across replays", async () => {
    const ids = new Set<string>();
    const starter = define("starter", async (task) => {
      ids.add(await task.start("next", "echo", "later", { after: "300ms" }));
      await task.sleep("replay", "1ms");
    });
    await using mesh = await startMesh({ agents: [starter, echo] });
    await mesh.run("starter", "x");
    expect(ids.size).toBe(1);
    expect((await mesh.settled([...ids][0]!)).text()).toBe("later");
  });

  test.each([
    [
      "a time that a clock change skips runs an hour later",
      "30 2 * * *",
      "2027-03-27T12:00:00Z",
      ["2027-03-28T01:30", "2027-03-29T00:30"],
    ],
    [
      "a time that a clock change repeats runs once",
      "30 2 * * *",
      "2027-10-30T12:00:00Z",
      ["2027-10-31T00:30", "2027-11-01T01:30"],
    ],
    [
      "an hourly schedule runs in both of the repeated hours",
      "30 * * * *",
      "2027-10-31T00:00:00Z",
      ["2027-10-31T00:30", "2027-10-31T01:30"],
    ],
  ])("%s", (_, cron, from, ticks) => {
    const first = nextTick(cron, "Europe/Berlin", Date.parse(from))!;
    const second = nextTick(cron, "Europe/Berlin", first)!;
    expect([first, second].map((tick) => new Date(tick).toISOString().slice(0, 16))).toEqual(ticks);
  });
});
