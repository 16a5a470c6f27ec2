import type { Options } from "../options.ts";
import { echo } from "../support/a2a.ts";
import { inTurns, load } from "../support/load.ts";
import { Mesh } from "../support/mesh.ts";
import { printAims, printTable } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";

/** The default of MESH_CONCURRENCY. */
const SLOTS = 16;
/** The agent takes 200 ms. */
const TASKS_PER_SLOT_SECOND = 5;

export async function scaling(rig: Rig, { rounds, seconds }: Options): Promise<void> {
  const meshes = [await withWorkers(rig, 1, seconds), await withWorkers(rig, 4, seconds)];
  for (const measure of meshes) await measure();
  const [one = Number.NaN, four = Number.NaN] = await inTurns(rounds, meshes, (measure) => measure());
  printTable(
    [`Workers, ${SLOTS} runs each`, "Tasks/s", "Most possible"],
    [
      [1, one, SLOTS * TASKS_PER_SLOT_SECOND],
      [4, four, 4 * SLOTS * TASKS_PER_SLOT_SECOND],
    ],
  );
  printAims([["Four workers against one", four / one, "at least", 3.6]]);
}

/** Starts a mesh, and gives a function that measures its tasks a second with two callers for each slot. */
async function withWorkers(rig: Rig, workers: number, seconds: number): Promise<() => Promise<number>> {
  const mesh = await Mesh.open(rig, ["slow"], { MESH_CONCURRENCY: SLOTS });
  const gateway = await mesh.gateway();
  await Promise.all(Array.from({ length: workers }, () => mesh.worker()));
  const slots = workers * SLOTS;
  const size = { callers: 2 * slots, count: slots * TASKS_PER_SLOT_SECOND * seconds };
  return async () => (await load(gateway.agent("slow"), echo, size)).perSecond;
}
