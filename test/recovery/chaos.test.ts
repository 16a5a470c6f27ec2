import { afterAll, beforeAll, expect, test } from "bun:test";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Sighting } from "../../scripts/chaos/caller.ts";
import { check, type Evidence } from "../../scripts/chaos/checks.ts";
import { Fleet } from "../../scripts/chaos/fleet.ts";
import { runChaos } from "../../scripts/chaos/run.ts";
import { describePrivateBroker } from "../support/broker.ts";

const broken = (evidence: Evidence) => Object.entries(check(evidence)).filter(([, cases]) => cases.length > 0);

/** For each check, a change to the evidence that it must notice. */
const FORGERIES: Record<string, (sighting: Sighting, evidence: Evidence) => unknown> = {
  lost: (sighting) => Object.assign(sighting, { failure: "HTTP 404" }),
  "ended wrongly": ({ atEnd }) => Object.assign(atEnd!.task!.status, { state: "TASK_STATE_FAILED" }),
  "finished twice, or changed after its end": ({ afterRun }) => afterRun!.id++,
  "wrong or doubled text": ({ atEnd }) => atEnd!.task!.artifacts![0]!.parts.push({ text: "again" }),
  "recorded step run again": ({ id }, { executions }) =>
    executions.push({ task: id!, step: "first", pass: Date.now() }),
  "gateways disagree": (_, { listings }) => listings[1]![0]!.history!.pop(),
  "stream with a gap or a repeat": ({ visits }) => visits.find((events) => events.length > 1)!.splice(1, 1),
  "more or fewer tasks than messages": (_, { sightings }) => sightings.pop(),
  "process ended by itself": (_, { crashed }) => crashed.push("worker-1"),
};

describePrivateBroker("a short chaos run", (startBroker) => {
  const folder = mkdtempSync(join(tmpdir(), "mesh-test-"));
  let evidence: Awaited<ReturnType<typeof runChaos>>;
  beforeAll(async () => {
    await using broker = await startBroker();
    await using fleet = new Fleet([broker], folder);
    evidence = await runChaos(fleet, { tasks: 200, faults: 5, seed: 147 });
  }, 400_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  test("breaks no promise", () => {
    expect(evidence.sightings.length).toBeGreaterThanOrEqual(200);
    expect(evidence.faults).toContainValues(["kill worker", "kill leader", "empty gateway", "kill broker"]);
    expect(broken(evidence)).toEqual([]);
  });

  test.each(Object.keys(FORGERIES))("would notice: %s", (name) => {
    const forged = structuredClone(evidence);
    FORGERIES[name]!(forged.sightings.find(({ cancelAsked }) => !cancelAsked)!, forged);
    expect(check(forged)[name]).not.toBeEmpty();
  });
});
