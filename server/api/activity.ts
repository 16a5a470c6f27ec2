import { isFinal } from "../fold/state.ts";
import type { Gateway } from "../gateway.ts";
import { isoTime } from "./format.ts";
import { type Ending, recentEndings } from "./queries.ts";
import type { Activity, Endings } from "./types.ts";

const MINUTE_MS = 60_000;
const MINUTES_KEPT = 30;
const DURATIONS_KEPT = 200;
const TASKS_RECALLED = 20_000;

interface Tally {
  ended: number;
  failed: number;
  /** Of the latest tasks. */
  durations: number[];
}

/** Each agent's last half hour, minute by minute. It starts from what the store recalls, then follows the fold. */
export class RecentActivity {
  private readonly minutes = new Map<number, Map<string, Tally>>();

  constructor(private readonly gateway: Gateway) {
    const since = this.firstMinute() * MINUTE_MS;
    for (const ending of recentEndings(gateway.base.store, since, TASKS_RECALLED)) this.count(ending);
    gateway.replica.onFolded(({ updates }) => {
      for (const { task, update } of updates) if (update.kind === "status" && isFinal(update.state)) this.count(task);
    });
  }

  of(agent: string): Activity {
    const first = this.firstMinute();
    const tallies = Array.from({ length: MINUTES_KEPT }, (_, index) => this.minutes.get(first + index)?.get(agent));
    const minutes = tallies.map((tally, index) => ({
      at: isoTime((first + index) * MINUTE_MS),
      ...summarize(tally ? [tally] : []),
    }));
    return { ...summarize(tallies.filter((tally) => tally !== undefined)), minutes };
  }

  private count({ agent, state, createdAt, updatedAt }: Ending): void {
    const tallies = this.talliesAt(Math.floor(updatedAt / MINUTE_MS));
    const tally = tallies.get(agent) ?? { ended: 0, failed: 0, durations: [] };
    tallies.set(agent, tally);
    tally.durations[tally.ended++ % DURATIONS_KEPT] = updatedAt - createdAt;
    if (state === "failed") tally.failed++;
  }

  private talliesAt(minute: number): Map<string, Tally> {
    const known = this.minutes.get(minute);
    if (known) return known;
    const first = this.firstMinute();
    for (const old of this.minutes.keys()) if (old < first) this.minutes.delete(old);
    const tallies = new Map<string, Tally>();
    this.minutes.set(minute, tallies);
    return tallies;
  }

  private firstMinute(): number {
    return Math.floor(this.gateway.base.clock.now() / MINUTE_MS) - MINUTES_KEPT + 1;
  }
}

function summarize(tallies: Tally[]): Endings {
  const durations = Float64Array.from(tallies.flatMap((tally) => tally.durations)).sort();
  const percentile = (share: number): number | undefined => durations[Math.ceil(durations.length * share) - 1];
  return {
    ended: tallies.reduce((sum, { ended }) => sum + ended, 0),
    failed: tallies.reduce((sum, { failed }) => sum + failed, 0),
    medianMs: percentile(0.5),
    p95Ms: percentile(0.95),
  };
}
