import { expect, test } from "bun:test";
import { agent } from "a2a-mesh";
import { encodeRecord } from "../../shared/events.ts";
import { startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { KEYS, WITH_KEYS } from "./support.ts";

/** Each series with its value, such as `mesh_workers{agent="echo"}`. */
async function scrape(url: string): Promise<Record<string, number>> {
  const lines = (await (await fetch(`${url}/metrics`)).text()).split("\n").filter((line) => /^\w/.test(line));
  return Object.fromEntries(lines.map((line) => line.split(" ")).map(([series, value]) => [series, Number(value)]));
}

test("counts outcomes, retries, tokens, cache hits and dead letters", async () => {
  const writer = agent({ name: "scribe", description: "Writes." }, async (task) => {
    await task.step("model", () => {
      task.spend({ input: 70, output: 5 });
      task.spend({ input: 0, output: 0, cached: true });
    });
    await task.write("a");
    await task.write("b", "second");
  });
  const doomed = agent({ name: "doomed", description: "Throws.", attempts: 2 }, () => Promise.reject(new Error("No.")));
  await using mesh = await startMesh({ agents: [writer, doomed] });
  await Promise.all([mesh.run("scribe", "1"), mesh.run("scribe", "2"), mesh.run("doomed", "3")]);

  expect(await scrape(mesh.url)).toMatchObject({
    'mesh_tasks_accepted_total{agent="scribe"}': 2,
    'mesh_tasks_ended_total{agent="scribe",outcome="completed"}': 2,
    'mesh_tasks_ended_total{agent="scribe",outcome="failed"}': 0,
    'mesh_tasks_ended_total{agent="doomed",outcome="failed"}': 1,
    'mesh_first_output_seconds_count{agent="scribe"}': 2,
    'mesh_first_output_seconds_count{agent="doomed"}': 0,
    // The pause before a second attempt is at least a second.
    'mesh_task_duration_seconds_bucket{agent="doomed",le="0.5"}': 0,
    'mesh_task_duration_seconds_bucket{agent="doomed",le="+Inf"}': 1,
    'mesh_retries_total{agent="doomed"}': 1,
    'mesh_dead_letters{agent="doomed"}': 1,
    'mesh_tokens_total{agent="scribe",direction="input"}': 140,
    'mesh_tokens_total{agent="scribe",direction="output"}': 10,
    'mesh_cache_hits_total{agent="scribe"}': 2,
    'mesh_workers{agent="scribe"}': 1,
    mesh_leader: 1,
    mesh_ready: 1,
  });
});

test("counts a crash and a repeated report once, and ages a task from when it was queued again", async () => {
  await using mesh = await startMesh({ env: { MESH_LEASE: "1h" } });
  const { broker } = mesh.gateway.base;
  const append = (at: number, ...events: object[]) =>
    broker.append(
      encodeRecord(
        crypto.randomUUID(),
        at,
        events.map((event) => JSON.stringify(event)),
      ),
    );
  const [hourAgo, minuteAgo] = [Date.now() - 3_600_000, Date.now() - 60_000];

  const task = "old";
  const message = { messageId: "m", parts: [{ text: "x" }] };
  const claim = { type: "run.claimed", task, run: 1, worker: "w", workerName: "w", job: "j" };
  const spent = { type: "run.reported", task, lease: "first", n: 1, report: { kind: "spent", input: 9, output: 1 } };
  await append(hourAgo, { type: "task.submitted", task, agent: "security", caller: "ci", message, options: {} });
  await append(hourAgo, { ...claim, lease: "first" }, spent, spent);
  const cameBack = { ...claim, redelivered: true, awaits: "brief" };
  await append(minuteAgo, { ...cameBack, lease: "second" }, { ...cameBack, lease: "third" });
  await broker.append("not a record");
  await mesh.gateway.replica.catchUp();

  const metrics = await scrape(mesh.url);
  expect(metrics).toMatchObject({
    'mesh_crashes_total{agent="security"}': 1,
    'mesh_tokens_total{agent="security",direction="input"}': 9,
    'mesh_backlog_tasks{agent="security"}': 1,
    'mesh_workers{agent="security"}': 0,
    mesh_skipped_records_total: 1,
  });
  expect(metrics['mesh_backlog_age_seconds{agent="security"}']).toBeWithin(60, 3600);
});

test("keeps held tasks out of the backlog, and invented names out of the labels", async () => {
  const gate = Promise.withResolvers<void>();
  const single = agent({ name: "single", description: "One at a time.", concurrency: 1 }, () => gate.promise);
  const typist = agent({ name: "typist", description: "Misspells." }, (task) =>
    Promise.all(["ghost-1", "ghost-2"].map((name) => task.call(name, name, "Hello?"))),
  );
  await using mesh = await startMesh({ agents: [single, typist] });
  for (const name of ["single", "single", "typist"]) await mesh.send(name, "x");

  const metrics = await until(async () => {
    const now = await scrape(mesh.url);
    return now['mesh_running_tasks{agent="single"}'] === 1 && now['mesh_waiting_tasks{agent="typist"}'] === 1 && now;
  });
  gate.resolve();
  expect(metrics).toMatchObject({
    'mesh_held_tasks{agent="single"}': 1,
    'mesh_backlog_tasks{agent="single"}': 0,
    'mesh_backlog_tasks{agent="(unknown)"}': 2,
    'mesh_tasks_accepted_total{agent="(unknown)"}': 2,
  });
  expect(Object.keys(metrics).join()).not.toContain("ghost");
});

test("follows open streams, and the lag of a gateway that has stopped reading", async () => {
  await using mesh = await startMesh();
  const id = await mesh.send("security", "Nobody runs this.");
  const abort = new AbortController();
  await fetch(`${mesh.url}/agents/security`, {
    method: "POST",
    headers: { "A2A-Version": "1.0", "Content-Type": "application/json" },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "SubscribeToTask", params: { id } }),
    signal: abort.signal,
  });
  expect((await scrape(mesh.url)).mesh_open_streams).toBe(1);
  abort.abort();
  await until(async () => (await scrape(mesh.url)).mesh_open_streams === 0);

  mesh.gateway.replica.reader.stop();
  const stalled = await scrape(mesh.url);
  expect(stalled.mesh_ready).toBe(0);
  await until(async () => (await scrape(mesh.url)).mesh_log_lag_seconds! > stalled.mesh_log_lag_seconds! + 0.1);
});

test("needs a key where the gateway has any, and its metrics are those of the docs", async () => {
  await using mesh = await startMesh({ env: WITH_KEYS });
  expect((await fetch(`${mesh.url}/metrics`)).status).toBe(401);
  const response = await fetch(`${mesh.url}/metrics`, { headers: { Authorization: `Bearer ${KEYS.ci}` } });
  expect(response.headers.get("content-type")).toStartWith("text/plain; version=0.0.4");

  const namesIn = (text: string, pattern: RegExp) => Array.from(text.matchAll(pattern), (match) => match[1]).sort();
  const docs = await Bun.file(new URL("../../docs/metrics.md", import.meta.url)).text();
  expect(namesIn(await response.text(), /^# TYPE (\w+)/gm)).toEqual(namesIn(docs, /^\| `(\w+)`/gm));
});
