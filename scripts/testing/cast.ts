import type { AgentListing } from "../../shared/profile.ts";
import { type Agent, agent } from "../../workers/agent.ts";
import type { TestOptions } from "./types.ts";

type Child = NonNullable<TestOptions["children"]>[string];

/** The agent under test, and those it may call. */
export class Cast {
  private readonly agents = new Map<string, Agent>();
  private readonly standIns = new Set<Agent>();

  constructor(
    readonly subject: Agent,
    children: Record<string, Child>,
  ) {
    this.agents.set(subject.profile.name, subject);
    for (const [name, child] of Object.entries(children)) {
      this.agents.set(name, isAgent(child) ? child : this.standIn(name, child));
    }
  }

  async setUp(): Promise<void> {
    for (const { setup } of new Set([this.subject, ...this.agents.values()])) await setup?.();
  }

  named(name: string): Agent {
    const found = this.agents.get(name);
    if (found) return found;
    throw new Error(`The test has no agent "${name}" to call. Script one: { children: { "${name}": "its result" } }`);
  }

  isStandIn(member: Agent): boolean {
    return this.standIns.has(member);
  }

  listing(): AgentListing[] {
    return Array.from(this.agents, ([name, { profile }]) => ({ ...structuredClone(profile), name, workers: ["test"] }));
  }

  private standIn(name: string, child: Exclude<Child, Agent>): Agent {
    const run = typeof child === "function" ? child : () => child;
    const standIn = agent({ name, description: `Stands in for ${name}.`, attempts: 1 }, run);
    this.standIns.add(standIn);
    return standIn;
  }
}

function isAgent(child: Child): child is Agent {
  return typeof child === "object" && child !== null && "run" in child && typeof child.run === "function";
}
