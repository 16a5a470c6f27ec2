import type { Target } from "../support/connection.ts";
import type { Rig } from "../support/rig.ts";
import type { Parts } from "../support/usage.ts";

export interface Running {
  agent(name: string): Target;
  /** Asked anew for each round, as a database's processes come and go. */
  parts(): Parts;
}

export interface System {
  /** Its name in `--only`. */
  key: string;
  title: string;
  /** Why it cannot run on this machine, if so. */
  obstacle?(): string | undefined | Promise<string | undefined>;
  start(rig: Rig, agents: string[]): Promise<Running>;
}

/** Starts the systems asked for. Those that cannot run here are named, and left out. */
export async function startSystems(
  rig: Rig,
  systems: System[],
  agents: string[],
  only: string[] | undefined,
): Promise<(System & Running)[]> {
  const started: (System & Running)[] = [];
  for (const system of systems.filter(({ key }) => only?.includes(key) ?? true)) {
    const obstacle = await system.obstacle?.();
    if (obstacle) console.log(`\nNot measured: ${system.title}. ${obstacle}`);
    else started.push({ ...system, ...(await system.start(rig, agents)) });
  }
  return started;
}
