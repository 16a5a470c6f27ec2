import { expect, setDefaultTimeout, test } from "bun:test";
import { simulate } from "./simulate.ts";

setDefaultTimeout(300_000);

const SEEDS_IN_BATCH = 50;

/** If a batch of seeds never gets to one of these, the simulation has gone blunt. */
const MUST_HAPPEN = [
  ...["task completed", "task failed", "task canceled", "step resumed", "output retracted", "stream resumed"],
  ...["crash", "freeze", "graceful stop", "broker restart", "link down", "run.lost", "limit reached", "cron tick"],
  ...["record duplicated", "job duplicated", "confirm lost", "signal lost", "segment dropped"],
  ...["bundle", "bundle came back"],
];

test.each([1, 51, 101, 151])("fifty seeds from %d keep every promise", async (first) => {
  const happened = new Set<string>();
  for (let seed = first; seed < first + SEEDS_IN_BATCH; seed++) {
    for (const what of Object.keys((await simulate(seed)).counts)) happened.add(what);
  }
  expect(MUST_HAPPEN.filter((what) => !happened.has(what))).toEqual([]);
});

test("a seed replays identically, in this process and in another", async () => {
  const lines: string[] = [];
  await simulate(7, { print: (line) => lines.push(line) });
  const replay = Bun.spawn([process.execPath, `${import.meta.dir}/run.ts`, "7"], { env: {} });
  const replayed = await new Response(replay.stdout).text();

  expect(lines.length).toBeGreaterThan(100);
  expect(replayed).toStartWith(`${lines.join("\n")}\n{"seeds":1,"failures":0,`);
  expect((await simulate(7)).digest).toBe((await simulate(7)).digest);
  expect((await simulate(8)).digest).not.toBe((await simulate(7)).digest);
});

test("a failure says how to replay its seed", async () => {
  // With no worker, no task can end.
  await expect(simulate(7, { plan: { workers: 0, gateways: 1, requests: 2, faults: 0 } })).rejects.toThrow(
    /^Seed 7: .* Still waiting for the callers\. Open tasks: id-.*\nReplay it with: bun test\/simulation\/run\.ts 7$/,
  );
});
