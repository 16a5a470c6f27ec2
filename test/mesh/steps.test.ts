import { describe, expect, test } from "bun:test";
import { Fatal } from "a2a-mesh";
import { deadLettersOf } from "../../server/store/queries.ts";
import { anonymous, startMesh } from "../support/mesh.ts";
import { define, echo, streamedText } from "./support.ts";

const runOnce = async (run, input: any = "go", options = {}) => {
  await using mesh = await startMesh({ agents: [define("subject", run, options), echo] });
  const task = await mesh.run("subject", input);
  return {
    ...task,
    events: await mesh.events(task.id),
    deadLetters: deadLettersOf(mesh.gateway.base.store, undefined, 9),
  };
};

describe.concurrent("results", () => {
  test("a returned value replaces what was written, and returning nothing keeps it", async () => {
    const replaced = await runOnce((task) => task.write("draft").then(() => "final"));
    expect([replaced.text(), streamedText(replaced.events)]).toEqual(["final", "final"]);
    const kept = await runOnce(async (task) => {
      for (const word of ["a", "b", "c"]) await task.write(word);
    });
    expect([kept.text(), streamedText(kept.events)]).toEqual(["abc", "abc"]);
    expect(kept.events.at(-2)).toMatchObject({ kind: "artifact", last: true });
  });

  test("data and files go in and come out", async () => {
    const input = [
      { text: "t" },
      { data: { n: 1 } },
      { raw: btoa("bytes"), filename: "a.txt", mediaType: "text/plain" },
    ];
    const done = await runOnce(async (task) => {
      task.artifact("copy", new File([await task.files[0].text(), "!"], "b.txt", { type: "text/plain" }));
      task.artifact("disk", Bun.file(import.meta.path));
      return { data: task.data, name: task.files[0].name };
    }, input);
    expect(done.data()).toEqual({ data: [{ n: 1 }], name: "a.txt" });
    expect(done.parts("copy")).toEqual([{ raw: btoa("bytes!"), filename: "b.txt", mediaType: "text/plain" }]);
    expect(done.parts("disk")[0]).toMatchObject({
      filename: "steps.test.ts",
      raw: (await Bun.file(import.meta.path).bytes()).toBase64(),
    });
  });

  test("tokens are coalesced, and the first goes alone", async () => {
    const done = await runOnce(async (task) => {
      for (let token = 0; token < 20_000; token++) await task.write("x");
    });
    const chunks = done.events.filter((event) => event.kind === "artifact");
    expect(done.text()).toBe("x".repeat(20_000));
    expect(chunks[0]!.artifact.parts).toEqual([{ text: "x" }]);
    expect(chunks.length).toBeLessThan(2000);
  });

  test("10 MiB passes through a step, a call and the result", async () => {
    const text = "é".repeat(5 * 1024 * 1024 - 1);
    const done = await runOnce(
      async (task) => (await task.call("echo", "echo", await task.step("big", () => task.text))).text,
      text,
    );
    expect(done.text() === text).toBe(true);
  });

  test.each([
    ["returned", () => "x".repeat(10 * 1024 * 1024 + 1), "larger than 10 MiB"],
    ["escaped", () => "\u0001".repeat(3 * 1024 * 1024), "more than 15 MiB as JSON"],
    ["recorded", (task) => task.step("big", () => "x".repeat(11 * 1024 * 1024)), 'step "big" is larger than 10 MiB'],
    ["streamed", (task) => Promise.all([1, 2, 3].map(() => task.write("x".repeat(4 * 1024 * 1024)))), "passed 10 MiB"],
    ["not JSON", () => ({ n: 1n }), "cannot be written as JSON"],
  ])("a value that is too much fails its task clearly: %s", async (_, run, reason) => {
    expect(await runOnce(run)).toMatchObject({ state: "failed", status: expect.stringContaining(reason) });
  });
});

describe.concurrent("replay", () => {
  test("a recorded step does not run again, and its value has been through JSON from the first run on", async () => {
    const seen: unknown[] = [];
    let runs = 0;
    await runOnce(async (task) => {
      seen.push(await task.step("date", () => ({ run: ++runs, at: new Date(0) })));
      await task.sleep("pause", "1ms");
    });
    expect(seen).toEqual(Array(2).fill({ run: 1, at: "1970-01-01T00:00:00.000Z" }));
  });

  test("output and statuses are not repeated, inside steps or outside", async () => {
    const done = await runOnce(async (task) => {
      task.status("begun");
      await task.write("a");
      await task.step("one", () => task.write("b"));
      await task.write("c");
      await task.sleep("first", "1ms");
      await task.write("d");
      await task.call("child", "echo", "e", { streamTo: "result" });
      await task.write("f");
    });
    expect([done.text(), streamedText(done.events)]).toEqual(["abcdef", "abcdef"]);
    expect(done.events.filter((event: any) => event.message?.parts[0].text === "begun")).toHaveLength(1);
  });

  test("a race has the same winner in every replay", async () => {
    const winners: string[] = [];
    await runOnce(async (task) => {
      const slow = task.sleep("slow", "1ms").then(() => "sleep");
      winners.push(await Promise.race([slow, task.step("step", () => Bun.sleep(300).then(() => "step"))]));
      await task.sleep("again", "1ms");
    });
    expect(new Set(winners)).toEqual(new Set(["step"]));
    expect(winners.length).toBeGreaterThan(1);
  });

  test("no catch or finally sees a wait", async () => {
    const log: string[] = [];
    await runOnce((task) =>
      task
        .sleep("nap", "1ms")
        .catch(() => log.push("caught"))
        .finally(() => log.push("finally")),
    );
    expect(log).toEqual(["finally"]);
  });

  test("names that objects treat specially are names like any other", async () => {
    const done = await runOnce(async (task) => {
      await task.step("__proto__", () => task.write("p", "__proto__"));
      await task.sleep("constructor", "1ms");
    });
    expect([done.state, done.text("__proto__")]).toEqual(["completed", "p"]);
  });

  test.each([
    [(task) => task.step("a", () => 1).then(() => task.sleep("a", "1s")), '"a" appears twice in agent "subject"'],
    [(task) => task.step("outer", () => task.step("inner", () => 1)), "Steps do not nest"],
    [(task) => task.sleep("nap", "soon"), 'The duration "soon" must be a duration such as'],
    [(task) => task.call("c", "no/such name", "x"), "must be 1 to 64 letters"],
    [(task) => task.step(() => 1), "needs a name"],
  ])("a slip fails at once and says what to do (%#)", async (run, reason) => {
    expect(await runOnce(run)).toMatchObject({
      state: "failed",
      status: expect.stringContaining(reason),
      deadLetters: [],
    });
  });
});

describe.concurrent("errors", () => {
  test("a step is retried under the same key, and its partial text is replaced", async () => {
    const keys: string[] = [];
    const done = await runOnce(async (task) => {
      await task.step("steady", ({ key }) => keys.push(key) && task.write("kept "));
      await task.step("flaky", async ({ key }) => {
        await task.write(`try ${keys.push(key) - 1}`);
        if (keys.length === 2) throw new Error("busy");
      });
    });
    expect([done.text(), streamedText(done.events)]).toEqual(["kept try 2", "kept try 2"]);
    expect(keys[1]).toBe(keys[2]!);
    expect(keys[0]).not.toBe(keys[1]!);
  });

  test("the function is retried, and what it wrote is replaced", async () => {
    let runs = 0;
    const done = await runOnce(async (task) => {
      await task.write(`run ${++runs}`);
      if (runs === 1) throw new Error("once");
    });
    expect([done.state, done.text(), streamedText(done.events)]).toEqual(["completed", "run 2", "run 2"]);
  });

  test("a final failure is recorded, so its catch branch replays alike", async () => {
    let tries = 0;
    const done = await runOnce(
      async (task) => {
        const reason = await task
          .step("doomed", () => Promise.reject(new Error(`try ${++tries}`)))
          .catch((error) => error.message);
        await task.sleep("pause", "1ms");
        return reason;
      },
      "go",
      { attempts: 2 },
    );
    expect([done.text(), tries]).toEqual(["try 2", 2]);
  });

  test("Fatal fails at once and leaves no dead letter", async () => {
    let runs = 0;
    const done = await runOnce(() => Promise.reject(new Fatal(`No, ${++runs}.`)));
    expect(done).toMatchObject({ state: "failed", status: "No, 1.", deadLetters: [] });
  });

  test("after three attempts a task is a dead letter, which can be run again once", async () => {
    let runs = 0;
    const moody = define("moody", (task) => (++runs > 3 ? task.text : Promise.reject(new Error("down"))));
    await using mesh = await startMesh({ agents: [moody] });
    const { store } = mesh.gateway.base;
    const failed = await mesh.run("moody", "hello");
    expect([failed.state, failed.status, runs]).toEqual(["failed", "down", 3]);
    expect(deadLettersOf(store, "anonymous", 9)).toMatchObject([{ task: failed.id, agent: "moody", reason: "down" }]);

    const both = await Promise.allSettled([1, 2].map(() => mesh.gateway.writer.revive(anonymous, failed.id)));
    const revived = both.flatMap((result) => (result.status === "fulfilled" ? result.value : []));
    expect(revived).toHaveLength(1);
    expect((await mesh.settled(revived[0]!)).text()).toBe("hello");
    expect([mesh.get(failed.id).state, deadLettersOf(store, undefined, 9)]).toEqual(["failed", []]);
  });
});
