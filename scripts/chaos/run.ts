import { followTask, revisit, type Sighting } from "./caller.ts";
import type { Evidence } from "./checks.ts";
import { type FaultKind, Faults } from "./faults.ts";
import { type Fleet, persist } from "./fleet.ts";
import { Random } from "./random.ts";

const CALLERS = 64;
/** RabbitMQ cannot start a stream or a queue again that it made just before a `kill -9`. */
const SETTLE_MS = 3000;

export interface Plan {
  /** At least: the load goes on until the last fault has struck. */
  tasks: number;
  faults: number;
  seed: number;
  onFault?(kind: FaultKind, tasksSent: number): void;
}

/** Keeps the fleet under load while faults strike, and then gathers what every gateway says of every task. */
export async function runChaos(fleet: Fleet, plan: Plan): Promise<Evidence & { faults: FaultKind[] }> {
  await fleet.ready();
  await Bun.sleep(SETTLE_MS);
  const random = new Random(`${plan.seed}`);
  const faults = new Faults(fleet, random);
  const sightings: Sighting[] = [];
  let sent = 0;
  let striking = true;
  let broken = false;

  const call = async (): Promise<void> => {
    while (!broken && (striking || sent < plan.tasks)) {
      const label = String(sent++);
      const sighting = await followTask(fleet, label, new Random(`${plan.seed}/${label}`));
      sightings.push(sighting);
      broken ||= sighting.failure !== undefined;
    }
  };
  const strike = async (): Promise<void> => {
    for (let count = 1; count <= plan.faults && !broken; count++) {
      await Bun.sleep(random.between(200, 1500));
      while (!broken && sent < (plan.tasks * count) / (plan.faults + 1)) await Bun.sleep(20);
      const kind = await faults.strike();
      plan.onFault?.(kind, sent);
    }
    striking = false;
    await faults.recovered();
  };
  await Promise.all([strike(), ...Array.from({ length: CALLERS }, call)]);
  return { ...(await audit(fleet, sightings)), faults: faults.done };
}

async function audit(fleet: Fleet, sightings: Sighting[]): Promise<Evidence> {
  const newcomer = fleet.addGateway().client;
  await fleet.ready();
  const rest = sightings.values();
  const auditor = async (): Promise<void> => {
    for (const sighting of rest) await revisit(newcomer, sighting);
  };
  await Promise.all(Array.from({ length: CALLERS }, auditor));

  return {
    sightings,
    executions: await fleet.executions(),
    listings: await Promise.all(fleet.gateways.map(({ client }) => persist(() => client.list("chaos")))),
    crashed: fleet.members.filter(({ crashes }) => crashes > 0).map(({ name }) => name),
  };
}
