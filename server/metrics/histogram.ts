/** From an echo's few milliseconds to a day's wait for a person. */
export const BUCKET_SECONDS = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800, 7200, 86_400, Infinity];

/** Plain numbers: prom-client's own histogram hashes its labels at every observation, and the fold has no time for that. */
export class Histogram {
  sum = 0;
  count = 0;
  private readonly counts = BUCKET_SECONDS.map(() => 0);

  observe(ms: number): void {
    // The two ends of a duration are stamped by different clocks.
    const seconds = Math.max(0, ms) / 1000;
    const bucket = BUCKET_SECONDS.findIndex((bound) => seconds <= bound);
    this.counts[bucket] = (this.counts[bucket] ?? 0) + 1;
    this.sum += seconds;
    this.count++;
  }

  /** Each bucket with all that lies below it. */
  buckets(): { le: string; value: number }[] {
    let value = 0;
    return BUCKET_SECONDS.map((bound, index) => {
      value += this.counts[index] ?? 0;
      return { le: bound === Infinity ? "+Inf" : String(bound), value };
    });
  }
}
