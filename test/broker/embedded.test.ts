import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { EmbeddedBroker } from "../../shared/broker/embedded.ts";
import { HOUR, numbered, reading, TEST_TIMEOUT_MS, taking, until } from "./helpers.ts";

setDefaultTimeout(TEST_TIMEOUT_MS);

const folder = mkdtempSync(join(tmpdir(), "broker-embedded-"));
const options = { namespace: "mesh", logMaxAgeMs: HOUR, livenessMs: 1000 };
afterAll(() => rmSync(folder, { recursive: true }));

test("a file serves one process, and after kill -9 holds all that was confirmed", async () => {
  const path = join(folder, "killed.sqlite");
  const script = `
    import { EmbeddedBroker } from ${JSON.stringify(import.meta.resolve("../../shared/broker/embedded.ts"))};
    const broker = new EmbeddedBroker(${JSON.stringify(path)}, ${JSON.stringify(options)});
    await broker.append("record");
    for (const job of ["acked", "in hand", "waiting"]) await broker.enqueue("work.a", job);
    broker.consume("work.a", 1, (job) => (job.body === "acked" ? job.ack() : console.log("holding")));
    setInterval(() => {}, 1000);`;
  await using child = Bun.spawn([process.execPath, "-e", script], { env: {}, cwd: folder });
  await child.stdout.getReader().read();
  expect(() => new EmbeddedBroker(path, options)).toThrow(/in use by another process.*MESH_DATA_DIR/);
  child.kill("SIGKILL");
  await child.exited;

  const broker = new EmbeddedBroker(path, options);
  const [log, queue] = [reading(broker), taking(broker, "work.a", 10)];
  await until(() => log.records.length > 0 && queue.jobs.length > 0);
  expect(log.records).toEqual(["record"]);
  expect(queue.jobs).toMatchObject([
    { body: "in hand", redelivered: true },
    { body: "waiting", redelivered: false },
  ]);
  await broker.close();
});

test("a file that is no database is named in the error", () => {
  const path = join(folder, "text.sqlite");
  writeFileSync(path, "not a database, but long enough to have a header");
  expect(() => new EmbeddedBroker(path, options)).toThrow(`Cannot open the embedded broker at ${path}`);
});

test("old records are dropped, but for the newest, and offsets are not reused", async () => {
  const path = join(folder, "pruned.sqlite");
  const before = new EmbeddedBroker(path, options);
  await Promise.all(numbered("old", 1200).map((record) => before.append(record)));
  await before.close();
  await Bun.sleep(5);

  const broker = new EmbeddedBroker(path, { ...options, logMaxAgeMs: 1 });
  for (let round = 0; round < 4; round++) await broker.enqueue("work.a", "each write prunes a page");
  const log = reading(broker);
  await until(() => log.records.length > 0);
  await broker.append("new");
  await until(() => log.records.includes("new"));
  expect(log).toMatchObject({ records: ["old1199", "new"], offsets: [1200, 1201] });
  await broker.close();
});

test("a long log and a long backlog are read in pages, with turns for others between", async () => {
  const broker = new EmbeddedBroker(":memory:", options);
  const bodies = numbered("item", 20_000);
  await Promise.all(bodies.flatMap((body) => [broker.append(body), broker.enqueue("work.a", body)]));

  const [log, queue] = [reading(broker), taking(broker, "work.a", 65_535)];
  const sizes = [[0, 0]];
  while (log.records.length < bodies.length || queue.jobs.length < bodies.length) {
    await new Promise(setImmediate);
    sizes.push([log.records.length, queue.jobs.length]);
  }
  const steps = sizes.slice(1).flatMap((size, turn) => size.map((count, kind) => count - sizes[turn]![kind]!));
  expect(Math.max(...steps)).toBeLessThanOrEqual(1024);
  expect([log.records, queue.bodies()]).toEqual([bodies, bodies]);
  await broker.close();
});
