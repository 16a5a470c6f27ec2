import { expect, setDefaultTimeout, test } from "bun:test";
import * as fc from "fast-check";
import { formatDuration, parseDuration } from "../../shared/duration.ts";
import { decodeRecord, encodeRecord, FORMAT, parseJson } from "../../shared/events.ts";
import { encodeBundle, job } from "../../shared/jobs.ts";
import { silentLogger } from "../../shared/logger.ts";
import { unpack } from "../../workers/parcel.ts";

setDefaultTimeout(90_000);

const RUNS = { seed: 1, numRuns: 300 };
const TEN_YEARS = 3650 * 86_400_000;
const anyText = fc.string({ unit: fc.oneof(fc.string({ unit: "binary", maxLength: 1 }), fc.constant("\ud83d")) });
const name = anyText.map((text) => `x${text.toWellFormed()}`);
const viaJson = (value: unknown) => JSON.parse(JSON.stringify(value));

const event = fc.record({
  type: fc.constant("run.reported"),
  task: name,
  lease: name,
  n: fc.nat(),
  report: fc.record({
    kind: fc.constant("status"),
    parts: fc.array(fc.oneof(fc.record({ text: anyText }), fc.record({ data: fc.jsonValue() })), { maxLength: 3 }),
  }),
});

const recordText = (events: unknown[]) =>
  encodeRecord(
    "id",
    7,
    events.map((each) => JSON.stringify(each)),
  );

test("a record keeps its good events as they were, and counts the others", async () => {
  const mixed = fc.array(
    fc.oneof(
      event.map((value) => ({ good: true, value })),
      fc.jsonValue().map((value) => ({ good: false, value })),
    ),
  );
  await fc.assert(
    fc.asyncProperty(mixed, async (items) => {
      const events = viaJson(items.filter(({ good }) => good).map(({ value }) => value));
      expect(decodeRecord(recordText(items.map(({ value }) => value)))).toEqual({
        kind: "record",
        record: { id: "id", at: 7, events },
        skipped: items.length - events.length,
      });
    }),
    RUNS,
  );
});

test("a record that is cut short, or is no record at all, is malformed", async () => {
  const cutShort = fc.tuple(event, fc.nat()).map(([each, place]) => {
    const text = recordText([each]);
    return text.slice(0, place % text.length);
  });
  await fc.assert(
    fc.asyncProperty(fc.oneof(cutShort, anyText, fc.json()), async (text) => {
      expect(decodeRecord(text)).toEqual({ kind: "malformed" });
    }),
    RUNS,
  );
});

test("a record of a later format is known as such, whatever else it holds", async () => {
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: FORMAT + 1 }), fc.jsonValue(), async (v, events) => {
      expect(decodeRecord(JSON.stringify({ v, events }))).toEqual({ kind: "newer", format: v });
    }),
    RUNS,
  );
});

const jobs = fc.record({
  v: fc.constant(FORMAT),
  id: name,
  task: name,
  run: fc.nat(),
  at: fc.nat(),
  brief: fc.record({
    root: name,
    contextId: name,
    caller: name,
    message: fc.record({ messageId: anyText, parts: fc.array(fc.record({ text: anyText })) }),
    journal: fc.array(
      fc.record({ name, kind: fc.constant("step"), startedAt: fc.nat(), at: fc.nat(), value: fc.jsonValue() }),
    ),
    waiting: fc.array(name),
  }),
});

test("a job comes through its queue as it was sent", async () => {
  await fc.assert(
    fc.asyncProperty(jobs, async (sent) => {
      expect(job.parse(parseJson(JSON.stringify(sent)))).toEqual(viaJson(sent));
    }),
    RUNS,
  );
});

/** What a worker makes of a message on its queue. */
function unpacked(body: string) {
  const settled: string[] = [];
  const delivery = { body, redelivered: false, ack: () => settled.push("ack"), requeue: () => settled.push("requeue") };
  const host: any = { logger: silentLogger, clock: { after: (_ms: number, run: () => void) => run() } };
  return { parcel: unpack("agent", delivery, host), settled };
}

test("a bundle gives its good jobs as they were sent, and is acked after the last of them", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(jobs, { minLength: 1 }), async (sent) => {
      const { parcel, settled } = unpacked(encodeBundle(['{"v":1}', ...sent.map((each) => JSON.stringify(each))]));
      expect(parcel?.jobs).toEqual(viaJson(sent));
      for (const _ of sent) {
        expect(settled).toEqual([]);
        parcel?.ackOne();
      }
      expect(settled).toEqual(["ack"]);
    }),
    RUNS,
  );
});

test.each([
  ['{"v":2,"jobs":[]}', "ack"],
  ['{"v":2,"jobs":[{"v":1,"id":"cut sho', "ack"],
  ['{"v":3,"parcels":[]}', "requeue"],
])("the message %s gives no job, and is settled by %s", (body, outcome) => {
  expect(unpacked(body)).toEqual({ parcel: undefined, settled: [outcome] });
});

test("a job that lacks a field, or is cut short, is refused", async () => {
  await fc.assert(
    fc.asyncProperty(jobs, fc.constantFrom("v", "id", "task", "run", "at"), fc.nat(), async (sent, field, place) => {
      const text = JSON.stringify(sent);
      expect(job.safeParse({ ...sent, [field]: undefined }).success).toBe(false);
      expect(job.safeParse(parseJson(text.slice(0, place % text.length))).success).toBe(false);
    }),
    RUNS,
  );
});

test("a duration reads back as it was written", async () => {
  const round = fc.tuple(fc.nat(500), fc.constantFrom(1000, 60_000, 3_600_000, 86_400_000)).map(([n, ms]) => n * ms);
  await fc.assert(
    fc.asyncProperty(fc.oneof(round, fc.integer({ min: 0, max: TEN_YEARS })), async (ms) => {
      expect(parseDuration(formatDuration(ms))).toBe(ms);
    }),
    RUNS,
  );
});

test("any input is a whole number of milliseconds up to ten years, or no duration", async () => {
  const nearMiss = fc.stringMatching(/^ ?-?\d{0,12}\.?\d? ?(ms|s|m|h|d|w|y|constructor|e3)? ?$/);
  await fc.assert(
    fc.asyncProperty(fc.oneof(nearMiss, anyText, fc.double()), async (input) => {
      const ms = parseDuration(input) ?? 0;
      expect(Number.isInteger(ms) && ms >= 0 && ms <= TEN_YEARS).toBe(true);
    }),
    RUNS,
  );
});

test.each([
  ["1.5h", 5_400_000],
  [" 2 w ", 1_209_600_000],
  ["0", 0],
  ["10", undefined],
  ["-1s", undefined],
  ["3651d", undefined],
])("the duration %j is %j", (text, ms) => {
  expect(parseDuration(text)).toBe(ms as number);
});
