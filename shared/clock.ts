/** Time and chance. The mesh's logic takes both from here, so that a simulation can replay it from a seed. */
export interface Clock {
  now(): number;
  /** Returns a function that cancels the timer. */
  after(ms: number, run: () => void): () => void;
  /** Runs once everything that is ready now, promise callbacks included, has run. */
  soon(run: () => void): void;
  random(): number;
  /** Unique, and ordered by time so that indexes grow at one end. */
  id(): string;
}

export const systemClock: Clock = {
  now: Date.now,
  after(ms, run) {
    const timer = setTimeout(run, ms);
    return () => clearTimeout(timer);
  },
  soon: (run) => void setImmediate(run),
  random: Math.random,
  id: () => Bun.randomUUIDv7(),
};

export function delay(clock: Clock, ms: number): Promise<void> {
  return new Promise((resolve) => clock.after(ms, resolve));
}

/** Repeats `run` until the returned function is called. */
export function every(clock: Clock, interval: () => number, run: () => void): () => void {
  const tick = (): void => {
    cancel = clock.after(interval(), tick);
    run();
  };
  let cancel = clock.after(interval(), tick);
  return () => cancel();
}

/** Doubles from one second up to five minutes, with up to a quarter added so that retries spread out. */
export function backoffMs(failures: number, random: number): number {
  return Math.round(Math.min(1000 * 2 ** (failures - 1), 300_000) * (1 + random / 4));
}

/** Waits for a promise to settle, but no longer than `ms`. */
export function atMost(clock: Clock, ms: number, promise: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      cancel();
      resolve();
    };
    const cancel = clock.after(ms, done);
    promise.then(done, done);
  });
}
