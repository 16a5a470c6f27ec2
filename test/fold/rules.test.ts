import { expect, test } from "bun:test";
import { viewOf } from "../../server/fold/view.ts";
import { captureCheckpoint, Restoration } from "../../server/store/checkpoint.ts";
import { textOf } from "../../shared/message.ts";
import { newStore, recordOf } from "./history.ts";

const message = { messageId: "m", parts: [{ text: "Hello" }] };
const request = { agent: "echo", caller: "ada", message, options: {} };
const submitted = (task: string, options = {}) => ({ type: "task.submitted", task, ...request, options });
const claimed = (lease: string, more = {}) => {
  return { type: "run.claimed", task: "t", run: 1, lease, worker: lease, workerName: lease, job: "j", ...more };
};
const reported = (report: object) => ({ type: "run.reported", task: "t", lease: "first", n: 1, report });

function after(...events: object[]) {
  const store = newStore();
  for (const [index, event] of events.entries()) {
    store.apply(recordOf(1000 + index, [event]));
    store.current();
  }
  return store;
}

test("a job that comes back means that its worker is gone", () => {
  const store = after(submitted("t"), claimed("first"), claimed("second", { awaits: "grant", redelivered: true }));
  expect(store.task("t")).toMatchObject({ run: 2, phase: "due", crashes: 1 });
});

test("a late claim from the job's first delivery leaves its second alone", () => {
  const store = after(
    submitted("t"),
    claimed("second", { awaits: "grant", redelivered: true }),
    claimed("first", { awaits: "grant" }),
  );
  expect(store.task("t")).toMatchObject({ run: 1, holder: { lease: "second" } });
});

test("a job thought lost is replaced, unless its run has begun after all", () => {
  const lost = { type: "job.lost", task: "t", run: 1 };
  expect(after(submitted("t"), lost).task("t")).toMatchObject({ run: 2, phase: "due", crashes: 0 });
  expect(after(submitted("t"), claimed("first"), lost).task("t")).toMatchObject({ run: 1, phase: "running" });
});

test("only the present leader can declare a run lost", () => {
  const term = (term: number) => ({ type: "term.claimed", term, gateway: "g", instance: "i", retentionMs: 1 });
  const lostIn = (lostTerm: number) =>
    after(term(1), submitted("t"), claimed("first"), term(2), { type: "run.lost", task: "t", run: 1, term: lostTerm });
  expect([lostIn(1).task("t")?.run, lostIn(2).task("t")?.run]).toEqual([1, 2]);
});

test("urgent tasks, then old ones, are the first past a concurrency limit", () => {
  const limit = { type: "agent.announced", profile: { name: "echo", description: "Echoes.", concurrency: 1 } };
  const store = after(limit, submitted("t"), submitted("old"), submitted("new"), submitted("rush", { urgent: true }));
  const admitted = ["t", "rush", "old"].flatMap((task) => {
    const { effects } = store.apply(recordOf(2000, [{ type: "task.canceled", task }]));
    return effects.flatMap((effect) => (effect.kind === "dispatch" ? effect.task : []));
  });
  expect(admitted).toEqual(["rush", "old", "new"]);
});

test("a time beyond the calendar does not stop the fold", () => {
  const store = after(submitted("t", { runAt: Number.MAX_SAFE_INTEGER }));
  expect(textOf(viewOf(store, store.task("t")!).status.parts!)).toBe("Starts at +275760-09-13T00:00:00.000Z.");
});

const taken = { task: "other", agent: "thief", message };
const schedule = { id: "s", ...request, agent: "thief", cron: "* * * * *", timeZone: "UTC" };

test.each([
  ["a call", reported({ kind: "call", name: "c", ...taken })],
  ["a start", reported({ kind: "step", name: "s", startedAt: 1, cursor: [0, 0], starts: taken })],
  ["a tick", { type: "schedule.ticked", id: "s", dueAt: 5, task: "other" }],
])("%s cannot take the id of another task", (_, event) => {
  const created = { type: "schedule.created", schedule, nextAt: 5 };
  const store = after(created, submitted("other"), submitted("t"), claimed("first"), event);
  expect(store.task("other")).toMatchObject({ agent: "echo", seq: 1, createdAt: 1001 });
});

test("a damaged checkpoint is passed over for the next", () => {
  const [text = ""] = captureCheckpoint(after(submitted("t")), 2000);
  const store = newStore();
  const restoration = new Restoration(store);
  const positions = [`${text}{"task":\n`, `${text}null\n`, text.replace("Hello", "Jello"), text].map((text, offset) => {
    const id = `c${offset}`;
    restoration.opened(id, { offset, id });
    return restoration.take({ type: "checkpoint.written", id, index: 0, text, last: true })?.offset;
  });
  expect(positions).toEqual([undefined, undefined, undefined, 3]);
  expect(store.current().all("SELECT id, state FROM tasks")).toEqual([{ id: "t", state: "submitted" }]);
});
