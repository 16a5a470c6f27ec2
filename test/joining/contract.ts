import { expect, spyOn, test } from "bun:test";
import { until } from "../support/until.ts";
import { gate, storyTeller, type Version } from "./executors.ts";

export const NAME = "story-teller";

export const storyOf = (mesh: any, id: string) => mesh.get(id).text("story");

/** The story as a caller puts it together from the stream. */
export async function streamedStory(mesh: any, id: string) {
  let story = "";
  for (const { artifact, append } of await mesh.events(id)) {
    if (artifact) story = (append ? story : "") + artifact.parts.map((part: any) => part.text).join("");
  }
  return story;
}

/** What holds for an executor however it joins. `join` gives a mesh that it serves. */
export function behavesLikeALocalAgent(version: Version, join: (executor: any) => Promise<any>) {
  test("shows its progress and output while it works, and its last word at the end", async () => {
    using pause = gate();
    await using mesh = await join(storyTeller(version, pause.wait));
    const id = await mesh.send(NAME, "tell");
    await until(() => storyOf(mesh, id) === "Once upon ");
    expect(mesh.get(id)).toMatchObject({ state: "working", status: "Clearing my throat" });

    pause.open();
    const task = await mesh.settled(id);
    expect(task).toMatchObject({ state: "completed", status: "The end" });
    expect(task.view.artifacts).toMatchObject([
      { id: "story", name: "The story", parts: [{ text: "Once upon a time" }] },
    ]);
    expect(await streamedStory(mesh, id)).toBe("Once upon a time");
  });

  test("asks, and goes on in the same task with each answer", async () => {
    const teller = storyTeller(version, () => Bun.sleep(60));
    await using mesh = await join(teller);
    const asking = await mesh.run(NAME, "ask");
    expect(asking).toMatchObject({ state: "input-required", status: "About whom?" });
    expect(await mesh.answer(asking.id, "again")).toMatchObject({ state: "input-required", status: "About whom?" });

    expect((await mesh.answer(asking.id, "Ada")).state).toBe("completed");
    expect([storyOf(mesh, asking.id), await streamedStory(mesh, asking.id)]).toEqual(["Once Ada", "Once Ada"]);
    expect(teller.turns.map(({ text }) => text)).toEqual(["ask", "again", "Ada"]);
    expect(new Set(teller.turns.map(({ taskId }) => taskId)).size).toBe(1);
  });

  test("replies with a bare message, fails, rejects or wants authorization", async () => {
    const teller = storyTeller(version);
    await using mesh = await join(teller);
    const [hello, failed, rejected, login] = await Promise.all(
      ["hello", "fail", "reject", "login"].map((text) => mesh.run(NAME, text)),
    );
    expect(hello).toMatchObject({ state: "completed", status: "Hello yourself", view: { status: { bare: true } } });
    expect(failed).toMatchObject({ state: "failed", status: "Not today" });
    expect(rejected).toMatchObject({ state: "rejected", status: "Not today" });
    expect(login).toMatchObject({ state: "auth-required", status: "Sign in first" });
    expect(teller.turns).toHaveLength(4);
    // A server of SDK 1.x keeps the first turn's stream after auth-required, and complains when the second begins.
    using _quiet = spyOn(console, "error").mockImplementation(() => {});
    expect((await mesh.answer(login.id, "done")).state).toBe("completed");
  });

  test("is told of a cancel", async () => {
    using pause = gate();
    const teller = storyTeller(version, pause.wait);
    await using mesh = await join(teller);
    const id = await mesh.send(NAME, "tell");
    await until(() => teller.turns.length === 1);
    await mesh.cancel(id);
    await until(() => teller.canceled.length === 1);
    expect(teller.canceled).toEqual([teller.turns[0].taskId]);
    expect(mesh.get(id).state).toBe("canceled");
  });

  test("is told of a cancel that comes while it waits for an answer", async () => {
    const teller = storyTeller(version);
    await using mesh = await join(teller);
    const { id } = await mesh.run(NAME, "ask");
    await until(() => mesh.get(id).view.task.phase === "waiting");
    await mesh.cancel(id);
    // A server of SDK 0.3 cancels an idle task without telling its executor.
    if (mesh.remote && version === "0.3") await until(() => mesh.remote.methods.includes("tasks/cancel"));
    else await until(() => teller.canceled.includes(teller.turns[0].taskId));
    expect(mesh.get(id).state).toBe("canceled");
  });
}
