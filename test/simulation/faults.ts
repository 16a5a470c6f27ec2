import type { Cluster, Member } from "./cluster.ts";
import type { Plan } from "./plan.ts";
import type { World } from "./world.ts";

type Fault = (victim: Member, scene: { world: World; plan: Plan; cluster: Cluster }) => void;

const processFaults: Record<string, Fault> = {
  crash: ({ process }) => process.kill(),
  "graceful stop": (victim, { cluster, world }) => void cluster.stop(victim).catch((error) => world.fail(error)),
  "link cut": ({ broker }) => broker.cut(),
  "link abandoned": ({ broker }) => broker.abandon(),
  freeze({ process, broker }, { world, plan }) {
    const ms = world.between(100, plan.long && world.chance(0.2) ? 20_000 : 2.5 * plan.leaseMs);
    process.freeze(ms);
    const noticedAfter = world.between(plan.leaseMs, 2 * plan.leaseMs);
    if (ms > noticedAfter) broker.cut(noticedAfter);
  },
};

const brokerFaults: Record<string, Fault> = {
  "broker restart": (_, { world, cluster }) => cluster.hub.restart(world.between(50, 3000)),
  "broker freeze"(_, { world, cluster }) {
    cluster.hub.frozenUntil = Math.max(cluster.hub.frozenUntil, world.now + world.between(200, 4000));
  },
};

/** Strikes now, or lies in wait for one of the victim's next few publishes and confirms. */
export function strike(world: World, plan: Plan, cluster: Cluster): void {
  const leader = cluster.awake.find(({ gateway }) => gateway?.leads);
  const victim = leader && world.chance(0.2) ? leader : world.pick(cluster.awake);
  if (!victim) return;
  const kinds = world.chance(0.15) ? brokerFaults : processFaults;
  const name = kinds === processFaults && world.chance(0.25) ? "crash" : world.pick(Object.keys(kinds));
  const hit = () => {
    if (!world.stormy || !victim.process.alive || victim.process.frozen) return;
    world.note(name, victim.process.name);
    kinds[name]!(victim, { world, plan, cluster });
  };
  if (world.chance(0.3)) return hit();
  let fuse = world.between(1, 12);
  victim.broker.onTraffic = () => {
    if (--fuse === 0) name === "crash" ? hit() : world.after(0, hit);
  };
}
