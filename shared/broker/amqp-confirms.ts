import { BrokerUnavailable } from "./broker.ts";

const BEAT_MS = 250;
const PATIENCE_BEATS = 12;
/** Large messages get a beat more for each MiB in flight, up to this many. */
const MOST_EXTRA_BEATS = 60;
const MIB = 1024 * 1024;

export interface Unconfirmed {
  readonly queue: string;
  readonly bytes: number;
  readonly promise: Promise<void>;
  resolve(): void;
  reject(error: Error): void;
}

/**
 * The messages that wait for a confirm, under one timer. It watches how long the oldest has been the oldest, so a long
 * line that moves is not late. It counts beats and not time, so a stall of this process is not blamed on the broker.
 */
export class Confirms {
  readonly #waiting = new Set<Unconfirmed>();
  readonly #onLate: (oldest: Unconfirmed) => void;
  #bytes = 0;
  #timer: Timer | undefined;
  #oldest: Unconfirmed | undefined;
  #beats = 0;

  constructor(onLate: (oldest: Unconfirmed) => void) {
    this.#onLate = onLate;
  }

  expect(queue: string, bytes: number): Unconfirmed {
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const message = { queue, bytes, promise, resolve, reject };
    this.#waiting.add(message);
    this.#bytes += bytes;
    this.#timer ??= setInterval(() => this.#beat(), BEAT_MS).unref();
    return message;
  }

  awaits(message: Unconfirmed): boolean {
    return this.#waiting.has(message);
  }

  settle(message: Unconfirmed, refusal?: string): void {
    if (!this.#waiting.delete(message)) return;
    this.#bytes -= message.bytes;
    if (refusal === undefined) message.resolve();
    else message.reject(new BrokerUnavailable(refusal));
  }

  /** Rejects what waits for one queue, or for any. */
  rejectAll(refusal: string, queue?: string): void {
    for (const message of this.#waiting) {
      if (queue === undefined || message.queue === queue) this.settle(message, refusal);
    }
  }

  async drained(): Promise<void> {
    await Promise.allSettled(Array.from(this.#waiting, (message) => message.promise));
  }

  #beat(): void {
    const [oldest] = this.#waiting;
    this.#beats = oldest === this.#oldest ? this.#beats + 1 : 1;
    this.#oldest = oldest;
    if (!oldest) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    } else if (this.#beats >= PATIENCE_BEATS + Math.min(Math.floor(this.#bytes / MIB), MOST_EXTRA_BEATS)) {
      this.#onLate(oldest);
    }
  }
}
