/** Polls until `check` gives something truthy, and returns that. */
export async function until<T>(check: () => T | Promise<T>, what = String(check), timeoutMs = 30_000) {
  const deadline = Date.now() + timeoutMs;
  let lastError: unknown;
  for (let pause = 2; ; pause = Math.min(pause * 1.5, 50)) {
    try {
      const value = await check();
      if (value) return value as NonNullable<Exclude<T, false>>;
    } catch (error) {
      lastError = error;
    }
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`, { cause: lastError });
    await Bun.sleep(pause);
  }
}
