const FAILURES_TO_OPEN = 5;
const OPEN_MS = 30_000;

/** What one worker process knows of one model: its calls in flight, its circuit breaker, and any `Retry-After`. */
export class Gate {
  readonly #waiting = new Set<() => void>();
  #inFlight = 0;
  #failures = 0;
  #openUntil = 0;
  #pausedUntil = 0;

  constructor(private readonly limit: number) {}

  /** Waits for a free slot, in order of arrival. */
  async enter(signal: AbortSignal): Promise<Disposable> {
    signal.throwIfAborted();
    if (this.#inFlight < this.limit) this.#inFlight++;
    else await this.#queue(signal);
    return { [Symbol.dispose]: () => this.#leave() };
  }

  /** False while the circuit is open. Once it has cooled down, one call is let through to try the model. */
  admits(now: number): boolean {
    if (this.#failures < FAILURES_TO_OPEN) return true;
    if (now < this.#openUntil) return false;
    this.#openUntil = now + OPEN_MS;
    return true;
  }

  succeeded(): void {
    this.#failures = 0;
  }

  failed(now: number): void {
    this.#failures++;
    this.#openUntil = now + OPEN_MS;
  }

  /** A `Retry-After` holds back every call to the model, not only the one that was told. */
  pause(until: number): void {
    this.#pausedUntil = Math.max(this.#pausedUntil, until);
  }

  pauseLeft(now: number): number {
    return Math.max(0, this.#pausedUntil - now);
  }

  #queue(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        this.#waiting.delete(proceed);
        reject(signal.reason);
      };
      const proceed = (): void => {
        signal.removeEventListener("abort", giveUp);
        resolve();
      };
      signal.addEventListener("abort", giveUp, { once: true });
      this.#waiting.add(proceed);
    });
  }

  #leave(): void {
    const [next] = this.#waiting;
    if (!next) this.#inFlight--;
    else if (this.#waiting.delete(next)) next();
  }
}
