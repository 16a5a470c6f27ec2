/** With fewer between two heartbeats, a message for each job costs the broker little, and shares the work best. */
const BUSY_RUNS = 100;
/** A bundle holds what one slot gets through in this time, so a worker with a bundle for each slot hoards no more. */
const BUNDLE_MS = 250;
const LARGEST_BUNDLE = 64;

/** How many of an agent's runs end here, and how quickly: that decides whether its jobs should come in bundles. */
export class Pace {
  /** 1 means no bundles. */
  bundleSize = 1;

  private runs = 0;
  private runMs = 0;

  constructor(private readonly slots: number) {}

  /** True when bundles have just become worth asking for, so that a burst need not wait for the next heartbeat. */
  onRunOver(ms: number): boolean {
    this.runs++;
    this.runMs += ms;
    if (this.runs !== BUSY_RUNS || this.bundleSize > 1) return false;
    this.bundleSize = this.fittingSize();
    return this.bundleSize > 1;
  }

  /** Judges by the runs that have ended since the last call. */
  review(): void {
    this.bundleSize = this.runs >= BUSY_RUNS ? this.fittingSize() : 1;
    this.runs = 0;
    this.runMs = 0;
  }

  private fittingSize(): number {
    const inTime = Math.floor((BUNDLE_MS * this.runs) / Math.max(1, this.runMs));
    return Math.max(1, Math.min(inTime, this.slots, LARGEST_BUNDLE));
  }
}
