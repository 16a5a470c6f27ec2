import type { EventOf, LogRecord } from "../../shared/events.ts";
import { type FinalState, isFinal, type Task, type Update } from "../fold/state.ts";
import type { Gateway } from "../gateway.ts";
import type { Folded } from "../store/store.ts";
import { Histogram } from "./histogram.ts";

/** An agent's code can call any name, so those that no worker has announced share one label. */
export const UNKNOWN_AGENT = "(unknown)";

const REPEATS_REMEMBERED = 10_000;

export class AgentCounts {
  accepted = 0;
  readonly ended: Record<FinalState, number> = { completed: 0, failed: 0, rejected: 0, canceled: 0 };
  readonly tokens = { input: 0, output: 0 };
  retries = 0;
  crashes = 0;
  cacheHits = 0;
  readonly firstOutput = new Histogram();
  readonly duration = new Histogram();
}

/** Counts what this gateway folds while it is live. What it reads to catch up is history, and is not counted. */
export class Recorder {
  private readonly counts = new Map<string, AgentCounts>();
  private seen = new Set<string>();
  private seenEarlier = new Set<string>();

  constructor(private readonly gateway: Gateway) {
    gateway.replica.onFolded((folded, record) => this.onFolded(folded, record));
  }

  labelOf(agent: string): string {
    return this.counts.has(agent) || this.gateway.directory.profile(agent) ? agent : UNKNOWN_AGENT;
  }

  of(agent: string): AgentCounts {
    const known = this.counts.get(agent);
    if (known) return known;
    const label = this.labelOf(agent);
    const counts = this.counts.get(label) ?? new AgentCounts();
    this.counts.set(label, counts);
    return counts;
  }

  private onFolded({ updates, effects }: Folded, { at, events }: LogRecord): void {
    for (const { task, update, seq } of updates) this.onUpdate(task, update, seq, at);
    // Every crash tells a worker to stop, so most records need no look for one.
    const mayHoldCrash = effects.some(({ kind }) => kind === "stop");
    for (const event of events) {
      if (event.type === "run.reported") this.onReport(event);
      else if (mayHoldCrash && (event.type === "run.lost" || event.type === "run.claimed")) this.onStop(event.task, at);
    }
  }

  private onUpdate(task: Task, update: Update, seq: number, at: number): void {
    if (seq === 1) {
      this.of(task.agent).accepted++;
    } else if (update.kind === "output" && update.first && update.artifact === task.artifacts[0]?.id) {
      this.of(task.agent).firstOutput.observe(at - task.createdAt);
    } else if (update.kind === "status" && isFinal(update.state)) {
      const counts = this.of(task.agent);
      counts.ended[update.state]++;
      counts.duration.observe(update.at - task.createdAt);
    }
  }

  private onReport({ task: id, lease, n, report }: EventOf<"run.reported">): void {
    if (report.kind !== "spent" && report.kind !== "retry") return;
    const task = this.gateway.base.store.task(id);
    if (!task || !this.isNews(`${lease} ${n}`)) return;
    const counts = this.of(task.agent);
    if (report.kind === "retry") {
      counts.retries++;
      return;
    }
    counts.tokens.input += report.input;
    counts.tokens.output += report.output;
    if (report.cached) counts.cacheHits++;
  }

  private onStop(id: string, at: number): void {
    const task = this.gateway.base.store.task(id);
    const run = task?.runs.at(-1);
    const justCrashed = run?.outcome === "crashed" && run.endedAt === at;
    if (task && justCrashed && this.isNews(`${id} ${run.run}`)) this.of(task.agent).crashes++;
  }

  /** A worker that lost its connection sends its latest reports again. */
  private isNews(key: string): boolean {
    if (this.seen.has(key) || this.seenEarlier.has(key)) return false;
    if (this.seen.size >= REPEATS_REMEMBERED) [this.seenEarlier, this.seen] = [this.seen, new Set()];
    this.seen.add(key);
    return true;
  }
}
