import type { Clock } from "../shared/clock.ts";
import type { Brief, Entry } from "../shared/jobs.ts";

export type Outcome = Pick<Entry, "value" | "failure">;

/** Hands the agent's code its recorded outcomes one at a time and in their first order, so that races replay alike. */
export class Journal {
  /** The place of the latest entry handed over, from 1. */
  position = 0;

  private readonly recorded = new Map<string, { place: number; entry: Entry }>();
  private readonly failures = new Map<string, number>();
  private readonly waiting: Set<string>;
  private length = 0;
  private handovers: { place: number; handOver(): void }[] = [];
  private holds = 0;
  private handoverDue = false;

  constructor(
    { journal, waiting }: Brief,
    private readonly clock: Clock,
    private readonly onProgress: () => void,
  ) {
    this.waiting = new Set(waiting);
    for (const entry of journal) {
      if (entry.kind === "retry") this.failures.set(entry.name, this.failuresOf(entry.name) + 1);
      else if (entry.name !== "") this.recorded.set(entry.name, { place: ++this.length, entry });
    }
  }

  get busy(): boolean {
    return this.handovers.length > 0 || this.holds > 0;
  }

  kindOf(name: string): Entry["kind"] | undefined {
    return this.recorded.get(name)?.entry.kind;
  }

  isWaiting(name: string): boolean {
    return this.waiting.has(name);
  }

  /** How often a step, or under the empty name the function, has been retried. */
  failuresOf(name: string): number {
    return this.failures.get(name) ?? 0;
  }

  replay(name: string): Promise<Outcome> | undefined {
    const found = this.recorded.get(name);
    return found && this.inTurn(found.place, found.entry);
  }

  /** Takes the next place now, and hands the outcome over once it is safe with the broker. */
  async append(outcome: Outcome, confirmed: Promise<void>): Promise<Outcome> {
    const place = ++this.length;
    await confirmed;
    return this.inTurn(place, outcome);
  }

  /** Hands nothing over until the pause is over. */
  async holdUntil(pause: Promise<void>): Promise<void> {
    this.holds++;
    await pause;
    this.holds--;
    this.handOverSoon();
    this.onProgress();
  }

  private inTurn(place: number, outcome: Outcome): Promise<Outcome> {
    return new Promise((resolve) => {
      const before = this.handovers.findLastIndex((other) => other.place < place);
      this.handovers.splice(before + 1, 0, { place, handOver: () => resolve(outcome) });
      this.handOverSoon();
    });
  }

  private handOverSoon(): void {
    if (this.handoverDue || this.handovers.length === 0) return;
    this.handoverDue = true;
    this.clock.soon(() => this.handOverNext());
  }

  private handOverNext(): void {
    this.handoverDue = false;
    const next = this.holds === 0 ? this.handovers.shift() : undefined;
    if (!next) return;
    this.handOverSoon();
    this.position = Math.max(this.position, next.place);
    next.handOver();
    this.onProgress();
  }
}
