/** Below this rate a message for each job costs the broker little, and shares the work best. */
const BUSY_RUNS_A_SECOND = 100;
/** A bundle holds what one slot gets through in this time, so a worker with a bundle for each slot hoards no more. */
const BUNDLE_MS = 250;
const LARGEST_BUNDLE = 64;

/** How many of an agent's runs end here, and how quickly: that decides whether its jobs should come in bundles. */
export class Pace {
  /** 1 means no bundles. */
  bundleSize = 1;

  private runs = 0;
  private runMs = 0;

  constructor(
    private readonly slots: number,
    private since: number,
  ) {}

  onRunOver(ms: number): void {
    this.runs++;
    this.runMs += ms;
  }

  /** Judges by the runs that have ended since the last call. */
  review(now: number): void {
    const busy = this.runs > 0 && this.runs * 1000 >= BUSY_RUNS_A_SECOND * (now - this.since);
    const fitting = Math.floor((BUNDLE_MS * this.runs) / Math.max(1, this.runMs));
    this.bundleSize = busy ? Math.max(1, Math.min(fitting, this.slots, LARGEST_BUNDLE)) : 1;
    this.runs = 0;
    this.runMs = 0;
    this.since = now;
  }
}
