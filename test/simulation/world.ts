import type { Clock } from "../../shared/clock.ts";

/** Ten seconds before a full minute, so that even a short run meets a cron tick. */
export const START = Date.parse("2030-01-01T00:00:50Z");

type Timer = { at: number; run?: () => void };

/** All time and chance of one simulation. It runs one event at a time, and lets promises settle in between. */
export class World {
  now = START;
  /** Faults happen only while it is set. */
  stormy = false;
  /** How often each thing happened, so that a test can tell that the simulation does reach it. */
  readonly counts: Record<string, number> = {};

  private readonly timers: Timer[] = [];
  private readonly hash = new Bun.CryptoHasher("sha1");
  private failure: { error: unknown } | undefined;
  private state: number;
  private ids = 0;

  constructor(
    seed: number,
    private readonly print?: (line: string) => void,
  ) {
    this.state = Bun.hash.crc32(`seed ${seed}`);
  }

  random(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  }

  between(least: number, most: number): number {
    return least + Math.floor(this.random() * (most - least + 1));
  }

  chance(probability: number): boolean {
    return this.random() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.between(0, items.length - 1)]!;
  }

  /** A fault that strikes with some probability, during the storm only. */
  mishap(name: string, probability: number): boolean {
    const strikes = this.stormy && this.chance(probability);
    if (strikes) this.note(name);
    return strikes;
  }

  id(): string {
    return `id-${String(++this.ids).padStart(12, "0")}`;
  }

  note(what: string, detail = ""): void {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
    const line = `${this.now - START} ${what} ${detail}`;
    this.hash.update(line);
    this.print?.(line);
  }

  /** Of everything that was noted, with its time. */
  digest(): string {
    return this.hash.digest("hex");
  }

  /** Ends the simulation. It does not throw here, where the code under test could catch it. */
  fail(error: unknown): void {
    this.failure ??= { error: typeof error === "string" ? new Error(`At ${this.now - START} ms: ${error}`) : error };
  }

  after(ms: number, run: () => void): () => void {
    const timer: Timer = { at: this.now + Math.ceil(ms), run };
    // The next timer is the last, and most new ones are due soon.
    this.timers.splice(this.timers.findLastIndex(({ at }) => at > timer.at) + 1, 0, timer);
    return () => {
      timer.run = undefined;
    };
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Runs events until the story is over. */
  async play(story: () => Promise<void>): Promise<void> {
    let over = false;
    story().then(
      () => {
        over = true;
      },
      (error) => this.fail(error),
    );
    while (!over && !this.failure) {
      const { at, run } = this.timers.pop()!;
      if (!run) continue;
      this.now = at;
      run();
      await new Promise(setImmediate);
    }
    if (this.failure) throw this.failure.error;
  }
}

/** One life of a gateway or a worker. All that reaches its code goes through `run`. */
export class Process implements Clock {
  alive = true;
  readonly ended = Promise.withResolvers<void>();
  onEnd = () => {};

  private backlog: (() => void)[] | undefined;

  constructor(
    readonly name: string,
    private readonly world: World,
    private readonly skewMs: number,
  ) {}

  get frozen(): boolean {
    return this.backlog !== undefined;
  }

  run(work: () => void): void {
    if (this.backlog) this.backlog.push(work);
    else if (this.alive) work();
  }

  kill(): void {
    if (!this.alive) return;
    this.alive = false;
    this.ended.resolve();
    this.onEnd();
  }

  freeze(ms: number): void {
    const backlog: (() => void)[] = [];
    this.backlog = backlog;
    const thaw = () => {
      const work = backlog.shift();
      if (backlog.length > 0) this.world.after(0, thaw);
      else this.backlog = undefined;
      if (this.alive) work?.();
    };
    this.world.after(ms, thaw);
  }

  now(): number {
    return this.world.now + this.skewMs;
  }

  after(ms: number, run: () => void): () => void {
    let canceled = false;
    const cancel = this.world.after(ms, () => this.run(() => canceled || run()));
    return () => {
      canceled = true;
      cancel();
    };
  }

  soon(run: () => void): void {
    this.after(0, run);
  }

  random(): number {
    return this.world.random();
  }

  id(): string {
    return this.world.id();
  }
}
