import type { World } from "./world.ts";

export type Plan = ReturnType<typeof drawPlan>;

/** The shape of one seed's mesh, and of what befalls it. */
export function drawPlan(world: World) {
  /** Nothing goes wrong, so nothing may be done twice. */
  const calm = world.chance(0.08);
  /** It lasts until the log has dropped its start, and over two cron ticks. */
  const long = world.chance(0.1);
  return {
    calm,
    long,
    stormMs: long ? 72_000 : 12_000,
    retentionMs: long ? 8000 : 3_600_000,
    leaseMs: world.pick([2000, 3000, 5000]),
    gateways: world.between(1, 3),
    workers: world.between(1, 3),
    concurrency: world.pick([1, 1, 2, 16]),
    skewMs: world.pick([0, 20, 200]),
    /** Requests come in bursts, and workers ask for bundles of this size however slow their runs are. */
    bundleSize: world.pick([1, 1, 3, 8]),
    requests: world.between(6, 14),
    faults: calm ? 0 : world.between(4, 24) * (long ? 2 : 1),
  };
}
