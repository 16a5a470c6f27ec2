import type { Options } from "../options.ts";
import { race } from "../support/race.ts";
import { type Aim, printAims } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";
import { meshOnRabbitMq } from "../systems/mesh.ts";
import { restate } from "../systems/restate.ts";
import { startSystems } from "../systems/system.ts";

const WORKFLOWS = { steps: "Three steps", parent: "A parent with three children" };

export async function workflows(rig: Rig, options: Options): Promise<void> {
  const systems = await startSystems(rig, [meshOnRabbitMq, restate], ["steps", "parent", "echo"], options.only);
  const aims: Aim[] = [];
  for (const [agent, title] of Object.entries(WORKFLOWS)) {
    console.log(`\n${title}:`);
    const { perSecond, aloneMs } = await race(systems, agent, options);
    aims.push(
      [`${title}: tasks/s against Restate`, perSecond("mesh") / perSecond("restate"), "above", 1],
      [`${title}: one caller's median against Restate`, aloneMs("mesh") / aloneMs("restate"), "under", 1],
    );
  }
  printAims(aims);
}
