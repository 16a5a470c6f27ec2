import { Database } from "bun:sqlite";
import { expect, setDefaultTimeout, test } from "bun:test";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { requestOf } from "../../server/fold/state.ts";
import { viewOf } from "../../server/fold/view.ts";
import { Gateway } from "../../server/gateway.ts";
import { Restoration } from "../../server/store/checkpoint.ts";
import { openGatewayDatabase } from "../../server/store/database.ts";
import { deadLettersOf, schedulesOf } from "../../server/store/queries.ts";
import { Store } from "../../server/store/store.ts";
import { EmbeddedBroker } from "../../shared/broker/embedded.ts";
import { systemClock } from "../../shared/clock.ts";
import { decodeRecord, parseJson } from "../../shared/events.ts";
import { job } from "../../shared/jobs.ts";
import { silentLogger } from "../../shared/logger.ts";
import { textOf } from "../../shared/message.ts";
import { readSettings } from "../../shared/settings.ts";
import { agent } from "../../workers/index.ts";
import { Worker } from "../../workers/worker.ts";
import { scripts } from "../fixtures/format-1/scripts.ts";
import { until } from "../support/until.ts";
import { newStore, tasksOf } from "./history.ts";

// These files are what a user of the first release has on disk. If a test here fails, mend the code, never the files.

setDefaultTimeout(90_000);

const fixture = (name: string) => readFileSync(join(import.meta.dir, "../fixtures/format-1", name));
const linesOf = (name: string) => fixture(name).toString().trim().split("\n");

const log = linesOf("log.jsonl").map((line) => {
  const decoded = decodeRecord(line);
  if (decoded.kind !== "record" || decoded.skipped > 0) throw new Error(`This record no longer decodes: ${line}`);
  return decoded.record;
});

/** Each task's request, state and result, oldest first. */
function summaryOf(store: Store): string[] {
  return tasksOf(store).map((task) => {
    const result = viewOf(store, task).artifacts.find(({ id }) => id === "result");
    return `${textOf(requestOf(store, task).message.parts)}: ${task.state} "${textOf(result?.parts ?? [])}"`;
  });
}

const FINISHED = [
  'everything: completed "Child says: Hello"',
  'greet: completed "Hello"',
  'greet: completed "Hello"',
  'doomed: failed ""',
  'doomed: failed ""',
  'asking: canceled "draft "',
  'greet: completed "Hello"',
  'interrupted: completed "first second 5"',
];
const OPEN = [
  'delegating: input-required ""',
  'asking: input-required "draft "',
  'sleeping: working "evening "',
  'interrupted: working "first second "',
  'greet: submitted ""',
];

function expectRecordedState(store: Store): void {
  expect(summaryOf(store)).toEqual([...FINISHED, ...OPEN]);
  expect(deadLettersOf(store, "tester", 9)).toMatchObject([{ task: "id-000000000017", reason: "Out of luck" }]);
  expect(schedulesOf(store, "tester")).toMatchObject([{ cron: "* * * * *", timeZone: "Europe/Berlin" }]);

  const everything = store.task("id-000000000010")!;
  const { artifacts, history } = viewOf(store, everything);
  expect(everything).toMatchObject({
    seq: 10,
    urgent: true,
    budget: 1000,
    usage: [{ agent: "general", input: 30, output: 12 }],
    webhooks: [{ id: "hook", url: "https://example.com/hook", delivered: 10 }],
  });
  expect(artifacts[1]).toMatchObject({ id: "choice", parts: [{ data: { colour: "blue" } }] });
  expect(history.map(({ parts }) => textOf(parts))).toEqual(["everything", "Which colour?", "blue"]);
  expect(store.journal(everything).map(({ name }) => name)).toEqual(["think", "child", "follow-up", "nap", "colour"]);
}

/** A data folder with those files in it. */
function unpack(...names: string[]) {
  const path = mkdtempSync(join(tmpdir(), "format-1-"));
  for (const name of names) writeFileSync(join(path, name), Bun.gunzipSync(fixture(`${name}.gz`)));
  return { path, [Symbol.dispose]: () => rmSync(path, { recursive: true }) };
}

test("the log holds every event and report of format 1", () => {
  const events = log.flatMap((record) => record.events);
  const kinds = events.map((event) => (event.type === "run.reported" ? event.report.kind : event.type));
  expect([...new Set(kinds)].sort().join(" ")).toBe(
    "agent.announced ask call checkpoint.opened checkpoint.written deadLetter.discarded detached finished job.lost " +
      "output released retention.swept retry run.claimed run.lost schedule.created schedule.deleted schedule.paused " +
      "schedule.resumed schedule.ticked sleep spent status step suspended task.canceled task.messaged task.queued " +
      "task.submitted task.woke term.claimed webhook.deleted webhook.delivered webhook.saved",
  );
});

test("the log folds to the recorded state", () => {
  const store = newStore();
  for (const record of log) store.apply(record);
  expectRecordedState(store);
});

test("its checkpoint brings back the open tasks", () => {
  const store = newStore();
  const restoration = new Restoration(store);
  const opened = log.findIndex(({ events }) => events.some(({ type }) => type === "checkpoint.opened"));
  for (const event of log.flatMap(({ events }) => events)) {
    if (event.type !== "checkpoint.written") continue;
    restoration.opened(event.id, { offset: opened, id: log[opened]!.id });
    restoration.take(event);
  }
  for (const record of log.slice(opened + 1)) store.apply(record);
  // The first had ended just before.
  expect(summaryOf(store)).toEqual([FINISHED.at(-1)!, ...OPEN]);
});

test("the jobs can be read", () => {
  expect(linesOf("jobs.jsonl").map((line) => job.parse(parseJson(line)))).toMatchObject([
    { task: "id-000000000035", run: 1, brief: { caller: "tester", message: { parts: [{ text: "interrupted" }] } } },
    { task: "id-000000000037", run: 1, brief: { caller: "tester", message: { parts: [{ text: "greet" }] } } },
  ]);
});

test("the gateway's database opens, with no need of the log", () => {
  using folder = unpack("mesh.gateway-1.sqlite");
  const store = new Store(openGatewayDatabase(folder.path, "mesh"), "another");
  expect(store.id).toBe("recorded-gateway");
  expectRecordedState(store);
  store.close();
});

test("its dedupe keys and counts come through the migration, and it then has the schema of a new one", () => {
  using folder = unpack("mesh.gateway-1.sqlite");
  const original = new Database(join(folder.path, "mesh.gateway-1.sqlite"));
  const keys = original.query<any, []>("SELECT * FROM sightings").all();
  original.close();
  expect(keys.length).toBeGreaterThan(5);

  const schemaOf = (store: Store) => store.current().all("SELECT name, sql FROM sqlite_schema ORDER BY name");
  for (const _opening of ["migrates", "finds it migrated"]) {
    const store = new Store(openGatewayDatabase(folder.path, "mesh"), "another");
    expect(keys.map(({ key }) => ({ key, ...store.sighting(key) }))).toEqual(keys);
    expect(store.count("general", ["ended"])).toBe(FINISHED.length);
    expect(schemaOf(store)).toEqual(schemaOf(newStore()));
    store.close();
  }
});

test.each([
  ["both databases", ["broker.sqlite", "mesh.gateway-1.sqlite"]],
  ["the broker's database alone", ["broker.sqlite"]],
])("a mesh that starts on %s finishes the open tasks, and repeats no recorded step", async (_, files) => {
  using folder = unpack(...files);
  const aDayLater = Date.parse("2030-01-02T00:00:00Z") - Date.now();
  const parts = {
    settings: readSettings({ MESH_LEASE: "2s" }),
    broker: new EmbeddedBroker(join(folder.path, "broker.sqlite"), { namespace: "mesh", livenessMs: 2000 }),
    clock: { ...systemClock, now: () => Date.now() + aDayLater },
    logger: silentLogger,
  };
  const ran = new Set<string>();
  const hooks = { pause: async () => {}, ran: (step: string) => void ran.add(step) };
  const general = agent({ name: "general", description: "Runs a script." }, (task) => scripts[task.text]!(task, hooks));
  const store = new Store(openGatewayDatabase(folder.path, "mesh"), "another");
  const gateway = new Gateway({ ...parts, store });
  const worker = new Worker([general], parts);
  try {
    await until(() => !gateway.replica.trouble);
    const answer = { taskId: "id-000000000030", message: { messageId: "answer", parts: [{ text: "yes" }] } };
    await gateway.writer.send({ name: "tester", admin: false }, { agent: "general", ...answer });
    await until(() => tasksOf(store).every(({ phase }) => phase === "ended"));

    expect(summaryOf(store)).toEqual([
      ...FINISHED,
      'delegating: completed "Child: draft yes"',
      'asking: completed "draft yes"',
      'sleeping: completed "evening morning "',
      'interrupted: completed "first second 5"',
      'greet: completed "Hello"',
    ]);
    expect([...ran].sort()).toEqual(["morning", "second"]);
  } finally {
    await worker.stop();
    gateway.close();
    await parts.broker.close();
  }
});
