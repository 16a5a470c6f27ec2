import { expect, setDefaultTimeout, test } from "bun:test";
import { queueName } from "../../shared/jobs.ts";
import type { Member } from "./cluster.ts";
import type { Plan } from "./plan.ts";
import { type Stage, simulate } from "./simulate.ts";
import { START } from "./world.ts";

setDefaultTimeout(90_000);

// Each of these is too rare to leave to chance. The referee judges them as it does any seed.

const SMALL = {
  calm: false,
  bundleSize: 1,
  gateways: 1,
  workers: 1,
  concurrency: 16,
  leaseMs: 2000,
  retentionMs: 3_600_000,
};

async function play(plan: Partial<Plan>, scene: (stage: Stage) => Promise<unknown>, seeds = 3) {
  for (let seed = 1; seed <= seeds; seed++) {
    const { counts } = await simulate(seed, { plan: { ...SMALL, ...plan }, scene });
    expect(counts["task completed"] ?? counts["task canceled"]).toBeGreaterThan(0);
  }
}

/** Acts as the first record with that text in it lands, before anything more from its sender does. */
function onLanding({ cluster }: Stage, text: string, act: (sender: Member) => void) {
  cluster.traps.add(function trap(sender, body) {
    if (!body.includes(text) || cluster.hub.log.at(-1)?.text !== body) return;
    cluster.traps.delete(trap);
    act(sender);
  });
}

const crash = ({ process }: Member) => process.kill();

test("text written before a call stays ahead of the child's when the worker dies between call and suspension", () =>
  play({}, (stage) => {
    onLanding(stage, '"kind":"call"', (sender) => {
      crash(sender);
      sender.broker.cut(300);
    });
    return stage.callers.request("hastyRelay");
  }));

test("a run that waits for the broker to take its text is not suspended in mid-sentence", () =>
  play({}, ({ callers }) => callers.request("pagesBesideCall"), 1));

test("text that was held up beside a step is whole after a crash", () =>
  play({}, (stage) => {
    onLanding(stage, '"name":"two"', crash);
    return stage.callers.request("pagesBesideStep");
  }));

test("a worker that thaws after its task was forgotten frees the slot", () =>
  play({ workers: 2, concurrency: 1, retentionMs: 8000 }, async (stage) => {
    onLanding(stage, '"kind":"detached"', ({ process, broker }) => {
      stage.world.after(100, () => process.freeze(30_000));
      broker.cut(2000);
    });
    await stage.callers.request("quiet");
    await stage.world.sleep(30_000);
  }));

test("a second copy of a job does not restart a healthy run", () =>
  play({ calm: true, workers: 2 }, (stage) => {
    const { world, cluster, callers } = stage;
    cluster.traps.add(function trap(_, body) {
      if (!body.includes('"journal"')) return;
      cluster.traps.delete(trap);
      world.after(1500, () => cluster.hub.enqueue(queueName("general", false), body));
    });
    return callers.request("quiet");
  }));

test("bundles that are too large for the slots, and pass from worker to worker, restart no healthy run", () =>
  play({ calm: true, workers: 2, concurrency: 2, bundleSize: 3 }, async ({ world, callers }) => {
    await world.sleep(2000);
    await Promise.all(Array.from({ length: 12 }, () => callers.request("quiet")));
    expect(world.counts["bundle came back"]).toBeGreaterThan(0);
  }));

test("a deposed leader that lags behind the log renews no lease", () =>
  play({ gateways: 2, workers: 2, leaseMs: 2000 }, async (stage) => {
    const { world, cluster, callers } = stage;
    onLanding(stage, '"kind":"detached"', (worker) => {
      const leader = cluster.leader!;
      world.after(100, () => {
        for (const { process, broker } of [worker, leader]) {
          process.freeze(14_000);
          broker.cut(2000);
        }
        leader.broker.holdUp("log", 20_000);
        // Its successor would tell the worker to stop.
        world.after(13_900, () => cluster.leader?.process.freeze(1500));
      });
    });
    await callers.request("quiet");
    await world.sleep(20_000);
  }));

test("a tick that two leaders both fire makes one task", () =>
  play({ gateways: 3, skewMs: 0 }, ({ world, cluster, callers }) => {
    world.after(9900, () => cluster.leader!.broker.holdUp("publish", 4000));
    return callers.schedule(START + 16_000);
  }));
