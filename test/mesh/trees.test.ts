import { describe, expect, test } from "bun:test";
import { Fatal } from "a2a-mesh";
import { treeOf } from "../../server/store/queries.ts";
import { startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { aborted, define, echo, gate, streamedText } from "./support.ts";

const statesOf = (mesh, id: string) =>
  treeOf(mesh.gateway.base.store, mesh.get(id).view.task).map((task) => task.state);

describe.concurrent("calls", () => {
  test("one slot serves a parent and its children of the same agent", async () => {
    const fib = define("fib", async (task) => {
      const n = Number(task.text);
      if (n < 2) return String(n);
      const halves = await Promise.all([1, 2].map((less) => task.call(`less ${less}`, "fib", String(n - less))));
      return String(Number(halves[0]!.text) + Number(halves[1]!.text));
    });
    await using mesh = await startMesh({ agents: [fib], env: { MESH_CONCURRENCY: "1" } });
    expect((await mesh.run("fib", "8")).text()).toBe("21");
  });

  test("calls in a circle end at the depth limit", async () => {
    await using mesh = await startMesh({ agents: [define("loop", (task) => task.call("again", "loop", "x"))] });
    const done = await mesh.run("loop", "x");
    expect(done.status).toEndWith("Calls nest at most 16 deep. Look for agents that call each other in a circle.");
    expect(statesOf(mesh, done.id)).toEqual(Array(17).fill("failed"));
  });

  test("a child's failure throws, and a child that answers after its timeout changes nothing", async () => {
    const late = gate();
    const agents = [
      define("broken", () => Promise.reject(new Fatal("No."))),
      define("late", () => late.pass().then(() => "too late")),
      define("parent", async (task) => {
        const calls = [
          task.call("a", "broken", "x"),
          task.call("b", "late", "x", { timeout: "300ms", streamTo: "relay" }),
        ];
        const failures = await Promise.all(
          calls.map((call) => call.catch(({ message, timedOut }) => ({ message, timedOut }))),
        );
        late.open();
        await task.sleep("linger", "200ms");
        return { failures };
      }),
    ];
    await using mesh = await startMesh({ agents });
    const done = await mesh.run("parent", "x");
    expect(done.data().failures).toEqual([
      { message: 'Agent "broken" failed: No.', timedOut: false },
      { message: 'Agent "late" timed out.', timedOut: true },
    ]);
    expect([done.parts("relay"), statesOf(mesh, done.id)]).toEqual([[], ["completed", "failed", "failed"]]);
  });

  test("streamTo relays through two calls, and a grandchild's retry replaces only its own text", async () => {
    let tries = 0;
    const relay = (name: string, child: string) =>
      define(name, async (task) => {
        await task.write(`<${name}>`);
        await task.call("down", child, "x", { streamTo: "result" });
        await task.write(`</${name}>`);
      });
    const leaf = define("leaf", async (task) => {
      task.status("at the bottom");
      await task.write("draft");
      if (++tries === 1) throw new Error("again");
      return "leaf";
    });
    await using mesh = await startMesh({ agents: [relay("a", "b"), relay("b", "leaf"), leaf] });
    const done = await mesh.run("a", "x");
    const events: any[] = await mesh.events(done.id);
    expect([done.text(), streamedText(events)]).toEqual(Array(2).fill("<a><b>leaf</b></a>"));
    expect(events.find((event) => event.message?.parts[0].text === "at the bottom").status.from.agent).toBe("leaf");
  });

  test("history holds the same caller's earlier turns of the context, and references its results", async () => {
    const recall = define("recall", (task) => ({
      history: task.history.map(({ role, text }) => `${role}: ${text}`),
      references: task.references.map(({ text }) => text),
    }));
    await using mesh = await startMesh({ agents: [echo, recall] });
    const mine = await mesh.run("echo", "mine", { contextId: "c" });
    const theirs = await mesh.run("echo", "theirs", { contextId: "c", caller: { name: "other", admin: false } });
    const message = { messageId: "m", parts: [{ text: "?" }], referenceTaskIds: [mine.id, theirs.id] };
    expect((await mesh.run("recall", "", { contextId: "c", message })).data()).toEqual({
      history: ["user: mine", "agent: mine"],
      references: ["mine"],
    });
  });
});

describe.concurrent("cancel", () => {
  test("reaches every running child's signal and keeps the output so far", async () => {
    const reasons: string[] = [];
    const child = define("child", async (task) => {
      await task.write("so far. ");
      reasons.push((await aborted(task.signal)).message);
      await task.write("ignored");
    });
    const parent = define("parent", (task) =>
      Promise.all(["a", "b"].map((name) => task.call(name, "child", "x", { streamTo: "result" }))),
    );
    await using mesh = await startMesh({ agents: [parent, child] });
    const id = await mesh.send("parent", "x");
    await until(() => mesh.get(id).text() === "so far. so far. ");
    await mesh.cancel(id);
    await until(() => reasons.length === 2);
    expect(reasons).toEqual(Array(2).fill("The task was canceled."));
    expect([mesh.get(id).text(), statesOf(mesh, id)]).toEqual(["so far. so far. ", Array(3).fill("canceled")]);
  });

  test("stops a queued task from ever running, and frees the slot of code that ignores it", async () => {
    const begun: string[] = [];
    const stubborn = define("stubborn", (task) => (begun.push(task.text) === 1 ? new Promise(() => {}) : "done"));
    await using mesh = await startMesh({ agents: [stubborn], env: { MESH_CONCURRENCY: "1" } });
    const [first, second, third] = [
      await mesh.send("stubborn", "1"),
      await mesh.send("stubborn", "2"),
      await mesh.send("stubborn", "3"),
    ];
    await until(() => begun.length === 1);
    await mesh.cancel(second);
    await mesh.cancel(first);
    expect((await mesh.settled(third)).state).toBe("completed");
    expect(begun).toEqual(["1", "3"]);
  });

  test("raced against completion, gives one final state, and the one that the caller was told", async () => {
    await using mesh = await startMesh({ agents: [define("brief", (task) => Bun.sleep(Number(task.text) % 7))] });
    const race = async (n: number) => {
      const id = await mesh.send("brief", String(n));
      await Bun.sleep(n % 11);
      const told = await mesh.cancel(id).then(
        () => "canceled",
        () => "completed",
      );
      const finals = (await mesh.events(id)).filter((event: any) =>
        ["completed", "canceled"].includes(event.status?.state),
      );
      expect(finals.map((event: any) => event.status.state)).toEqual([told]);
    };
    for (let wave = 0; wave < 10; wave++) await Promise.all(Array.from({ length: 10 }, (_, n) => race(wave * 10 + n)));
  });

  test("the signal does not abort on success or at a wait", async () => {
    const signals: AbortSignal[] = [];
    await using mesh = await startMesh({
      agents: [define("calm", (task) => signals.push(task.signal) && task.sleep("nap", "1ms"))],
    });
    await mesh.run("calm", "x");
    await mesh.gateway.replica.catchUp();
    expect(signals.map((signal) => signal.aborted)).toEqual([false, false]);
  });
});

describe.concurrent("the same message", () => {
  test("is one task and one run; other content or another caller makes a new one", async () => {
    let runs = 0;
    await using mesh = await startMesh({ agents: [define("once", () => String(++runs))] });
    const ids = await Promise.all(Array.from({ length: 50 }, () => mesh.send("once", "x", { messageId: "m" })));
    expect(new Set(ids).size).toBe(1);
    expect((await mesh.run("once", "x", { messageId: "m" })).text()).toBe("1");
    expect((await mesh.run("once", "y", { messageId: "m" })).text()).toBe("2");
    expect((await mesh.run("once", "x", { messageId: "m", caller: { name: "other" } })).text()).toBe("3");
  });

  test("is a new task with the window off, or once its task is past retention", async () => {
    await using off = await startMesh({ agents: [echo], env: { MESH_DEDUPE_WINDOW: "0" } });
    expect(await off.send("echo", "x", { messageId: "m" })).not.toBe(await off.send("echo", "x", { messageId: "m" }));

    await using mesh = await startMesh({ agents: [echo], env: { MESH_RETENTION: "1s" } });
    const { id } = await mesh.run("echo", "x", { messageId: "m" });
    await until(() => !mesh.gateway.base.store.task(id));
    expect((await mesh.run("echo", "x", { messageId: "m" })).id).not.toBe(id);
  });
});
