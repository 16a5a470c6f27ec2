import type { AgentListing, AgentProfile } from "../shared/profile.ts";
import type { SignalOf } from "../shared/signals.ts";
import type { Foundation } from "./context.ts";
import { announcedAgents } from "./store/queries.ts";

const ROLL_CALL_MS = 500;
const LONGEST_WORKER_SILENCE_MS = 5000;

/**
 * Silence means something only to one who can hear. A gateway's own pulses come back through the broker,
 * and any gap in them (a frozen broker, a cut link, a stall of its own) starts every count of silence anew.
 */
export class Hearing {
  private since = 0;
  private echoAt = 0;
  private readonly longestGap: number;

  constructor(private readonly base: Foundation) {
    this.longestGap = Math.min(Math.max(base.settings.MESH_LEASE / 2, 500), 1500);
  }

  onEcho(sentAt: number): void {
    const now = this.base.clock.now();
    if (now - Math.min(sentAt, this.echoAt) > this.longestGap) this.since = now;
    this.echoAt = now;
  }

  onBreak(): void {
    this.echoAt = 0;
  }

  /** For how long this gateway is sure to have heard nothing after a time. */
  silenceSince(time: number): number {
    return this.echoAt - Math.max(time, this.since);
  }
}

type LiveWorker = Pick<SignalOf<"heartbeat">, "name" | "agents" | "cleanUp" | "bundles"> & { heardAt: number };

/** The agents of the mesh, and the workers that serve them now. */
export class Directory {
  private readonly workers = new Map<string, LiveWorker>();

  /** Built-in agents are known before any worker has announced them. */
  constructor(
    private readonly base: Foundation,
    private readonly hearing: Hearing,
    private readonly builtIn: AgentProfile[],
  ) {}

  /** Who answers at `/`. */
  get defaultAgent(): string {
    return this.base.settings.MESH_DEFAULT_AGENT ?? "coordinator";
  }

  profile(agent: string): AgentProfile | undefined {
    return this.base.store.get("agent", agent) ?? this.builtIn.find(({ name }) => name === agent);
  }

  list(): AgentListing[] {
    const profiles = new Map([...this.builtIn, ...announcedAgents(this.base.store)].map((each) => [each.name, each]));
    return Array.from(profiles.values(), (profile) => ({ ...profile, workers: this.workersOf(profile.name) }));
  }

  workersOf(agent: string): string[] {
    return this.serving(agent).map(({ name }) => name);
  }

  /** How many jobs one message may hold. Any worker of the agent may get it, so all of them must have asked. */
  bundleSize(agent: string): number {
    const sizes = this.serving(agent).map(({ bundles }) => bundles?.find((each) => each.agent === agent)?.size ?? 1);
    return sizes.length > 0 ? Math.min(...sizes) : 1;
  }

  /** A worker that cleans up for the agent: the one of that name, if it still runs. */
  cleanerOf(agent: string, preferred: string | undefined): string | undefined {
    const willing = [...this.workers].filter(([, { cleanUp }]) => cleanUp?.includes(agent));
    return (willing.find(([, { name }]) => name === preferred) ?? willing[0])?.[0];
  }

  /** True only once workers have had the time to answer the roll call. */
  isUnattended(agent: string): boolean {
    return this.hearing.silenceSince(0) >= ROLL_CALL_MS && this.serving(agent).length === 0;
  }

  onHeartbeat({ worker, name, agents, cleanUp, bundles }: SignalOf<"heartbeat">): void {
    const { clock, logger } = this.base;
    if (agents.length > 0 && !this.workers.has(worker))
      logger.info("A worker joined.", { worker: name, agents: agents.join(",") });
    if (agents.length > 0) this.workers.set(worker, { name, agents, cleanUp, bundles, heardAt: clock.now() });
    else if (this.workers.delete(worker)) logger.info("A worker left.", { worker: name });
  }

  forgetSilentWorkers(): void {
    const patience = Math.min(this.base.settings.MESH_LEASE, LONGEST_WORKER_SILENCE_MS);
    for (const [worker, { name, heardAt }] of this.workers) {
      if (this.hearing.silenceSince(heardAt) <= patience) continue;
      this.workers.delete(worker);
      this.base.logger.warn("A worker fell silent.", { worker: name });
    }
  }

  private serving(agent: string): LiveWorker[] {
    return [...this.workers.values()].filter(({ agents }) => agents.includes(agent));
  }
}
