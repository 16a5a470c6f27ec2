import { expect, setDefaultTimeout, test } from "bun:test";
import * as fc from "fast-check";
import { isFinal, type Task } from "../../server/fold/state.ts";
import { viewOf } from "../../server/fold/view.ts";
import { captureCheckpoint, Restoration } from "../../server/store/checkpoint.ts";
import { openMemoryDatabase } from "../../server/store/database.ts";
import type { Store } from "../../server/store/store.ts";
import { decodeRecord, FORMAT, type LogRecord } from "../../shared/events.ts";
import { dump, histories, moves, newStore, reversibleMoves, tasksOf } from "./history.ts";

setDefaultTimeout(90_000);

const RUNS = { seed: 1, numRuns: 50, endOnFailure: true };
const anyHistory = histories([...moves, ...reversibleMoves]);
const dice = endless(fc.nat(2 ** 20), 997);

/** A function that gives one value after another. */
function endless<T>(value: fc.Arbitrary<T>, length: number): fc.Arbitrary<() => T> {
  return fc.noShrink(fc.array(fc.noBias(value), { minLength: length, maxLength: length })).map((values) => {
    let taken = 0;
    return () => values[taken++ % values.length]!;
  });
}

function folded(log: LogRecord[], store = newStore()): Store {
  for (const record of log) store.apply(record);
  return store;
}

test("a record that comes twice in a row changes nothing", async () => {
  await fc.assert(
    fc.asyncProperty(anyHistory, async (log) => {
      expect(dump(folded(log.flatMap((record) => [record, record])))).toEqual(dump(folded(log)));
    }),
    RUNS,
  );
});

test("a record that comes again much later changes nothing", async () => {
  await fc.assert(
    fc.asyncProperty(histories(moves), dice, async (log, rolls) => {
      const echoing = log.flatMap((record, index) => [record, log[rolls() % (index + 1)]!]);
      expect(dump(folded(echoing))).toEqual(dump(folded(log)));
    }),
    RUNS,
  );
});

test("a task ends once, with its descendants, and gets no update afterwards", async () => {
  let endings = 0;
  await fc.assert(
    fc.asyncProperty(anyHistory, async (log) => {
      const store = newStore();
      const ended = new Map<string, string>();
      for (const record of log) {
        for (const { task, update } of store.apply(record).updates) {
          expect(ended.get(task.id)).toBeUndefined();
          if (update.kind === "status" && isFinal(update.state)) ended.set(task.id, update.state);
        }
        const faulty = tasksOf(store).filter(({ id, state, phase, parent }) =>
          ended.has(id) ? ended.get(id) !== state || phase !== "ended" : parent && ended.has(parent.task),
        );
        expect(faulty).toEqual([]);
      }
      endings += ended.size;
    }),
    RUNS,
  );
  expect(endings).toBeGreaterThan(RUNS.numRuns);
});

test("it makes no difference when a store commits, or that it loses what it had not", async () => {
  await fc.assert(
    fc.asyncProperty(anyHistory, dice, async (log, rolls) => {
      const db = openMemoryDatabase();
      let store = newStore(db);
      let crashes = 0;
      for (let offset = 0; offset < log.length; offset = (store.position?.offset ?? -1) + 1) {
        store.apply(log[offset]!);
        store.position = { offset, id: log[offset]!.id };
        const roll = rolls() % 10;
        if (roll < 3) store.commit();
        if (roll === 3) store.current();
        if (roll === 4 && crashes++ < 10) {
          if (db.inTransaction) db.run("ROLLBACK");
          store = newStore(db);
        }
      }
      expect(dump(store)).toEqual(dump(folded(log)));
    }),
    RUNS,
  );
});

test("a store restored from a checkpoint goes on like one that read the whole log", async () => {
  await fc.assert(
    fc.asyncProperty(anyHistory, fc.nat(), fc.integer({ min: 50, max: 5000 }), async (log, place, partLength) => {
      const cut = 1 + (place % log.length);
      const original = folded(log.slice(0, cut));
      const text = captureCheckpoint(original, Number.MAX_SAFE_INTEGER).join("");

      const restored = newStore();
      const restoration = new Restoration(restored);
      restoration.opened("c", { offset: cut, id: "c" });
      for (let index = 0; index * partLength < text.length; index++) {
        const part = text.slice(index * partLength, (index + 1) * partLength);
        const last = (index + 1) * partLength >= text.length;
        const position = restoration.take({ type: "checkpoint.written", id: "c", index, text: part, last });
        expect(position).toEqual(last ? { offset: cut, id: "c" } : undefined);
      }

      // A checkpoint leaves out the trees that had ended.
      const finished = new Set(tasksOf(original).flatMap(({ id, phase }) => (phase === "ended" ? id : [])));
      const wanted = ({ root }: Task) => !finished.has(root);
      const rest = log.slice(cut);
      expect(dump(folded(rest, restored), wanted)).toEqual(dump(folded(rest, original), wanted));
    }),
    RUNS,
  );
});

const anyJson = endless(fc.jsonValue({ maxDepth: 2 }), 41);
const ODD_NUMBERS = [0, -1, Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER];

/** Mostly of the same type, so that it gets past the schema and reaches the fold. */
function damaged(key: string, value: unknown, roll: number, other: () => unknown): unknown {
  if (roll % 100 === 0) return other();
  if (roll % 7 !== 0 || key === "v") return value;
  if (typeof value === "number") return ODD_NUMBERS[(roll >> 8) % ODD_NUMBERS.length];
  const odd = ["id-100", "id-100", "id-101", "", "\0", "__proto__"];
  return typeof value === "string" && key !== "type" && key !== "kind" ? odd[(roll >> 8) % odd.length] : value;
}

test("no damage to a record makes the fold throw, or leaves a task that cannot be read", async () => {
  await fc.assert(
    fc.asyncProperty(anyHistory, dice, anyJson, async (log, rolls, values) => {
      const store = newStore();
      for (const [offset, record] of log.entries()) {
        const damage = (key: string, value: unknown) => damaged(key, value, rolls(), values);
        for (const text of [
          JSON.stringify({ v: FORMAT, ...record }, damage),
          JSON.stringify({ v: FORMAT, ...record }),
        ]) {
          const decoded = decodeRecord(text);
          if (decoded.kind === "record") store.apply(decoded.record);
        }
        store.position = { offset, id: record.id };
        store.commit();
      }
      for (const task of tasksOf(store)) expect(viewOf(store, task).status.state).toBe(task.state);
    }),
    RUNS,
  );
});
