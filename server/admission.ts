import type { Foundation } from "./context.ts";
import { BACKLOG } from "./fold/state.ts";
import { Refusal } from "./refusal.ts";

const RECOUNT_MS = 1000;

/** The rate limit of each caller and the backlog limit of each agent, checked before anything is accepted. */
export class Admission {
  private readonly buckets = new Map<string, { tokens: number; at: number }>();
  /** An upper estimate: the last count, and all that this gateway has admitted since. */
  private readonly backlogs = new Map<string, number>();
  private readonly inFlight = new Map<string, number>();
  private recountedAt = 0;

  constructor(private readonly base: Foundation) {}

  /** Runs `accept` if there is room. */
  async admit(caller: string, agent: string, accept: () => Promise<void>): Promise<void> {
    this.forgetTheIdle();
    this.checkBacklog(agent);
    this.checkRate(caller);
    this.inFlight.set(agent, (this.inFlight.get(agent) ?? 0) + 1);
    try {
      await accept();
    } finally {
      this.inFlight.set(agent, (this.inFlight.get(agent) ?? 1) - 1);
    }
  }

  private checkRate(caller: string): void {
    const rate = this.base.settings.MESH_RATE_LIMIT;
    if (rate === 0) return;
    const now = this.base.clock.now();
    const { tokens: left, at } = this.buckets.get(caller) ?? { tokens: rate, at: now };
    const tokens = Math.min(rate, left + (Math.max(0, now - at) * rate) / 1000);
    if (tokens < 1)
      throw new Refusal("too-many", `More than ${rate} new tasks a second (MESH_RATE_LIMIT). Slow down.`, 1);
    this.buckets.set(caller, { tokens: tokens - 1, at: now });
  }

  private checkBacklog(agent: string): void {
    const limit = this.base.settings.MESH_BACKLOG_LIMIT;
    if (limit === 0) return;
    let backlog = this.backlogs.get(agent) ?? limit;
    if (backlog >= limit) backlog = this.base.store.count(agent, BACKLOG) + (this.inFlight.get(agent) ?? 0);
    if (backlog >= limit) {
      const message = `${limit} tasks already wait for agent "${agent}" (MESH_BACKLOG_LIMIT). Try later, or start more workers.`;
      throw new Refusal("too-many", message, 5);
    }
    this.backlogs.set(agent, backlog + 1);
  }

  private forgetTheIdle(): void {
    const now = this.base.clock.now();
    if (now - this.recountedAt < RECOUNT_MS) return;
    this.recountedAt = now;
    this.backlogs.clear();
    for (const [caller, { at }] of this.buckets) if (now - at >= 1000) this.buckets.delete(caller);
  }
}
