import type { Cluster, Member } from "./cluster.ts";
import type { Plan } from "./plan.ts";
import type { World } from "./world.ts";

type Fault = (victim: Member, scene: { world: World; plan: Plan; cluster: Cluster }) => void;

const processFaults: Record<string, Fault> = {
  crash: ({ process }) => process.kill(),
  "graceful stop": (victim, { cluster, world }) => void cluster.stop(victim).catch((error) => world.fail(error)),
  "link cut": ({ broker }) => broker.cut(),
  "link abandoned": ({ broker }) => broker.abandon(),
  lag: ({ broker }, { world }) => broker.holdUp(world.pick(["log", "publish"] as const), world.between(200, 5000)),
  freeze({ process, broker }, { world, plan }) {
    const ms = world.between(100, plan.long && world.chance(0.2) ? 20_000 : 2.5 * plan.leaseMs);
    process.freeze(ms);
    const noticedAfter = world.between(plan.leaseMs, 2 * plan.leaseMs);
    if (ms > noticedAfter) broker.cut(noticedAfter);
  },
};

const brokerFaults: Record<string, Fault> = {
  "broker restart": (_, { world, cluster }) => cluster.hub.restart(world.between(50, 3000)),
  "queues purged": (_, { cluster }) => cluster.hub.queues.clear(),
  "broker freeze"(_, { world, cluster }) {
    cluster.hub.frozenUntil = Math.max(cluster.hub.frozenUntil, world.now + world.between(200, 4000));
  },
};

/** Words in a record or a job that a fault can lie in wait for. */
const CUES = [
  ...["task.submitted", "task.messaged", "task.canceled", "task.woke", "task.queued", "schedule.ticked"],
  ...["term.claimed", "checkpoint.opened", "checkpoint.written", "run.claimed", "run.lost", "journal", "jobs"],
  ...["output", "step", "retry", "call", "ask", "sleep", "detached", "suspended", "released", "finished"],
];

/** Strikes anyone now, or waits for a cue and strikes its sender or the leader. */
export function strike(world: World, plan: Plan, cluster: Cluster): void {
  const kinds = world.chance(0.15) ? brokerFaults : processFaults;
  const name = kinds === processFaults && world.chance(0.25) ? "crash" : world.pick(Object.keys(kinds));
  const hit = (victim: Member | undefined) => {
    if (!world.stormy || !victim?.process.alive || victim.process.frozen) return;
    world.note(name, victim.process.name);
    kinds[name]!(victim, { world, plan, cluster });
  };
  if (world.chance(0.3)) return hit(world.pick(cluster.awake));

  const cue = `"${world.pick(CUES)}"`;
  let fuse = world.between(1, 5);
  cluster.traps.add(function trap(sender, body) {
    if (!body.includes(cue) || --fuse > 0) return;
    cluster.traps.delete(trap);
    const victim = world.chance(0.25) ? cluster.leader : sender;
    // Only a crash can interrupt code that is running.
    if (name === "crash") hit(victim);
    else world.after(0, () => hit(victim));
  });
}
