import type { Options } from "../options.ts";
import { race } from "../support/race.ts";
import { printAims } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";
import { bullMq, bullMqSynced } from "../systems/bullmq.ts";
import { floor } from "../systems/floor.ts";
import { meshEmbedded, meshOnLavinMq, meshOnRabbitMq } from "../systems/mesh.ts";
import { restate } from "../systems/restate.ts";
import { sdkInMemory, sdkOnPostgres } from "../systems/sdk.ts";
import { type System, startSystems } from "../systems/system.ts";

export const SYSTEMS: System[] = [
  meshOnRabbitMq,
  meshOnLavinMq,
  meshEmbedded,
  floor,
  sdkInMemory,
  bullMq,
  bullMqSynced,
  restate,
  sdkOnPostgres,
];

export async function compare(rig: Rig, options: Options): Promise<void> {
  const systems = await startSystems(rig, SYSTEMS, ["echo"], options.only);
  const { perSecond, aloneMs } = await race(systems, "echo", options);
  const against = (key: string): number => perSecond("mesh") / perSecond(key);
  printAims([
    ["Tasks/s against the floor", against("floor"), "at least", 0.5],
    ["Tasks/s against BullMQ", against("bullmq"), "above", 1],
    ["Tasks/s against Restate", against("restate"), "at least", 2.5],
    ["Tasks/s against the SDK with PostgreSQL", against("sdk-postgres"), "at least", 7],
    ["One caller's median against the floor", aloneMs("mesh") / aloneMs("floor"), "at most", 3],
    ["Tasks/s, embedded against RabbitMQ", 1 / against("embedded"), "at least", 1],
    ["One caller's median on LavinMQ, ms", aloneMs("lavinmq"), "under", 40],
  ]);
}
