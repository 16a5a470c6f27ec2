import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { describeError } from "../../shared/logger.ts";
import type { Settings } from "../../shared/settings.ts";
import type { Agent } from "../../workers/agent.ts";

export const BUILT_IN = ["coordinator", "security", "compliance", "research", "writer"];

export const AGENT_HELP = `An agent is a built-in name (${BUILT_IN.join(", ")}),
the path of a module that default-exports one, or the URL of a remote A2A agent. None named means all built-ins.`;

/** Loads the agents and runs their setup, so that a fault shows before any job is taken. */
export async function loadAgents(names: string[], settings: Settings): Promise<Agent[]> {
  lendThisPackage();
  const agents = await Promise.all(
    [...new Set(names.length > 0 ? names : BUILT_IN)].map((name) => load(name, settings)),
  );
  for (const [index, { profile, setup }] of agents.entries()) {
    if (agents.findIndex((other) => other.profile.name === profile.name) < index) {
      throw new Error(`Two of these agents are named "${profile.name}". Rename one, or leave it out.`);
    }
    await setup?.();
  }
  return agents;
}

async function load(name: string, settings: Settings): Promise<Agent> {
  if (BUILT_IN.includes(name)) return (await import(`../../agents/${name}/index.ts`)).default;
  if (/^https?:\/\//.test(name)) return (await import("../../workers/remote/index.ts")).remoteAgent(name, settings);

  const path = resolve(name);
  if (!existsSync(path))
    throw new Error(`There is no agent ${JSON.stringify(name)}, and no file at ${path}.\n${AGENT_HELP}`);
  const module = await import(path).catch((error) => {
    const faults = error instanceof AggregateError ? error.errors : [error];
    throw new Error(`${name} could not be loaded: ${faults.map(describeError).join("; ")}`);
  });
  const exported: Partial<Agent> | undefined = module.default;
  if (typeof exported?.run === "function" && exported.profile) return exported as Agent;
  throw new Error(`${name} exports no agent. Write: export default agent({ name, description }, async (task) => …)`);
}

/** An agent file may lie anywhere: its `import "a2a-mesh"` gets the copy that runs it. */
function lendThisPackage(): void {
  Bun.plugin({
    name: "a2a-mesh",
    setup: (build) =>
      void build.module("a2a-mesh", async () => ({
        exports: await import("../../workers/index.ts"),
        loader: "object",
      })),
  });
}
