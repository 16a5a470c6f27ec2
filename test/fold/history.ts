import * as fc from "fast-check";
import type { Task } from "../../server/fold/state.ts";
import { openMemoryDatabase } from "../../server/store/database.ts";
import { Store } from "../../server/store/store.ts";
import { decodeRecord, encodeRecord, type LogRecord } from "../../shared/events.ts";

export const newStore = (db = openMemoryDatabase()) => new Store(db, "store");

/** Through the wire format, as a gateway gets it. */
export function recordOf(at: number, events: object[], id = `record-${at}`): LogRecord {
  const encoded = events.map((event) => JSON.stringify(event));
  const decoded = decodeRecord(encodeRecord(id, at, encoded));
  if (decoded.kind !== "record" || decoded.skipped > 0) throw new Error(`Not a valid record: ${encoded}`);
  return decoded.record;
}

export function tasksOf(store: Store): Task[] {
  return store.current().docs<Task>("SELECT doc FROM tasks ORDER BY id");
}

/** All that a store holds, as plain data. */
export function dump(store: Store, wanted = (_: Task) => true) {
  const tasks = tasksOf(store).filter(wanted);
  const state = {
    tasks: tasks.map((task) => ({ task, updates: store.updates(task), journal: store.journal(task) })),
    registry: store.current().all("SELECT * FROM registry ORDER BY kind, key"),
    sightings: Object.fromEntries(store.sightings.all()),
  };
  return JSON.parse(JSON.stringify(state));
}

type Scene = { store: Store; at: number; id: string; task: Task; roll: number };
type Move = (scene: Scene) => object[];

const message = (text: string) => ({ messageId: text, parts: [{ text }] });
const agentOf = (roll: number) => (roll % 3 === 0 ? "limited" : "free");
const often = <T>(roll: number, value: T) => (roll % 2 === 0 ? value : undefined);

const submit: Move = ({ id, at, roll }) => [
  {
    type: "task.submitted",
    task: id,
    agent: agentOf(roll),
    caller: "ada",
    message: message(id),
    options: [{}, {}, { urgent: true }, { timeoutMs: 4000 }, { runAt: at + 500 }, { tokens: 10 }][roll % 6],
    dedupe: { key: `key-${roll % 11}`, windowMs: 2000 },
  },
];

const claim: Move = ({ task, id, roll }) => [
  {
    type: "run.claimed",
    task: task.id,
    run: task.run - (roll % 7 === 0 || task.run === 0 ? 1 : 0),
    lease: id,
    worker: "worker",
    workerName: "Worker",
    job: `${task.id}/${task.run}/${roll % 2}`,
    redelivered: roll % 5 < 2,
    awaits: [undefined, "grant", "brief"][roll % 3],
  },
];

const reports: ((scene: Scene) => object)[] = [
  ({ id }) => ({ kind: "status", parts: [{ text: id }] }),
  ({ id, roll }) => ({ kind: "output", artifact: "result", parts: [{ text: id }], step: often(roll, "step") }),
  ({ id }) => ({ kind: "output", artifact: "result", parts: [{ data: { id } }], replace: true, last: true }),
  () => ({ kind: "spent", input: 3, output: 4 }),
  ({ id, at, task }) => ({ kind: "step", name: id, startedAt: at, cursor: [task.entries, 1], value: [id] }),
  ({ id, at }) => {
    const starts = { task: id, agent: "free", message: message(id), afterMs: 200 };
    return { kind: "step", name: id, startedAt: at, cursor: [0, 0], starts };
  },
  ({ roll }) => ({ kind: "retry", name: often(roll, "step") ?? "", error: "No", afterMs: 300 }),
  ({ id, roll }) => {
    const child = { task: id, agent: agentOf(roll), message: message(id) };
    return { kind: "call", name: id, ...child, cursor: [0, 1], streamTo: "result", timeoutMs: often(roll, 3000) };
  },
  ({ id, roll }) => ({ kind: "ask", name: id, parts: [], state: "input-required", timeoutMs: often(roll, 900) }),
  ({ id }) => ({ kind: "sleep", name: id, forMs: 400 }),
  () => ({ kind: "detached" }),
  ({ task }) => ({ kind: "suspended", cursor: [task.entries, 9] }),
  () => ({ kind: "released" }),
  ({ roll }) => ({ kind: "finished", state: often(roll, "completed") ?? "failed", exhausted: roll % 4 === 1 }),
];

/** Wins the run if it can, then makes two reports. */
const work: Move = (scene) => {
  const { task, id, roll } = scene;
  const { lease = id, reports: made = 0 } = task.holder ?? {};
  const chosen = [roll, roll >> 5].map((each, index) => ({
    type: "run.reported",
    task: task.id,
    lease,
    n: made + index + 1,
    report: reports[each % reports.length]!({ ...scene, id: `${id}.${index}`, roll: roll >> 10 }),
  }));
  return task.holder ? chosen : [...claim(scene), ...chosen];
};

const termOf = (store: Store) => store.get("leadership", "")?.term ?? 0;

/** Moves that are harmless when their record comes again, however late. */
export const moves: Move[] = [
  ...[submit, submit, claim, work, work, work, work, work, work, work],
  ({ task, roll }) => (roll % 3 === 0 ? [{ type: "task.canceled", task: task.id }] : []),
  ({ task, id }) => [
    { type: "task.messaged", task: task.id, by: "ada", message: message(id), dedupe: { key: id, windowMs: 2000 } },
  ],
  ({ task }) => [{ type: "task.woke", task: task.id }],
  ({ task, roll }) => [{ type: "task.queued", task: task.id, run: task.run, unattended: often(roll, true) }],
  ({ task }) => [{ type: "job.lost", task: task.id, run: task.run }],
  ({ task, store }) => (task.holder ? [{ type: "run.lost", task: task.id, run: task.run, term: termOf(store) }] : []),
  ({ store, id }) => [{ type: "term.claimed", term: termOf(store) + 1, gateway: id, instance: id, retentionMs: 9 }],
  ({ store, id }) => {
    const dueAt = store.get("schedule", "nightly")?.nextAt;
    return dueAt ? [{ type: "schedule.ticked", id: "nightly", dueAt, nextAt: dueAt + 1, task: id }] : [];
  },
];

/** Moves that a later one can undo, so that only a prompt repeat of them is harmless. */
export const reversibleMoves: Move[] = [
  ({ at }) => [{ type: "retention.swept", before: Math.max(0, at - 2000) }],
  ({ task, roll }) => [
    [
      { type: "webhook.saved", task: task.id, webhook: { id: "hook", url: "http://127.0.0.1/", version: "1.0" } },
      { type: "webhook.delivered", task: task.id, id: "hook", seq: task.seq },
      { type: "webhook.deleted", task: task.id, id: "hook" },
      { type: "deadLetter.discarded", task: task.id },
      { type: "schedule.paused", id: "nightly" },
      { type: "schedule.resumed", id: "nightly", nextAt: roll + 1 },
    ][roll % 6]!,
  ],
];

const schedule = { id: "nightly", agent: "free", caller: "ada", message: message("tick"), options: {} };
const OPENING = [
  { type: "term.claimed", term: 1, gateway: "first", instance: "first", retentionMs: 9 },
  { type: "agent.announced", profile: { name: "limited", description: "One at a time.", concurrency: 1 } },
  { type: "schedule.created", schedule: { ...schedule, cron: "* * * * *", timeZone: "UTC" }, nextAt: 1 },
];

/** Logs that are plausible: each record is made up from the state that the ones before it led to. */
export function histories(repertoire: Move[]): fc.Arbitrary<LogRecord[]> {
  const die = fc.noBias(fc.nat(2 ** 20));
  return fc.array(fc.tuple(die, die, die), { minLength: 10, maxLength: 80, size: "max" }).map((rolls) => {
    const store = newStore();
    const log = [recordOf(1, OPENING)];
    store.apply(log[0]!);
    for (const [index, [move, target, roll]] of rolls.entries()) {
      const tasks = tasksOf(store).filter(({ phase }) => target % 8 === 0 || phase !== "ended");
      const task = tasks[(target >> 3) % tasks.length]!;
      // Clocks differ, so time may run a little backwards.
      const scene = { store, task, roll, at: 1000 + index * 150 - (roll % 200), id: `id-${100 + index}` };
      const record = recordOf(scene.at, (task ? repertoire[move % repertoire.length]! : submit)(scene), scene.id);
      store.apply(record);
      log.push(record);
    }
    store.close();
    return log;
  });
}
