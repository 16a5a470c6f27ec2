/** Asks until the answer is truthy, and gives that answer. */
export async function until<Value>(
  what: string,
  ask: () => Value | Promise<Value>,
  { patienceMs = 60_000, everyMs = 10 } = {},
): Promise<NonNullable<Value>> {
  const deadline = Date.now() + patienceMs;
  for (;;) {
    const value = await ask();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what} after ${patienceMs / 1000} s.`);
    await Bun.sleep(everyMs);
  }
}

/** Milliseconds on a clock that all of this machine's processes share, finer than `Date.now`. */
export function wallClock(): number {
  return performance.timeOrigin + performance.now();
}

export async function timed(work: () => unknown): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}
