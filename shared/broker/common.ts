import type { Unsubscribe } from "./broker.ts";

/** The most that RabbitMQ 4 takes. Every broker here refuses more, so that a mesh behaves alike on all of them. */
const WIRE_LIMIT_BYTES = 16 * 1024 * 1024;

export const CLOSED = "The connection to the broker was closed.";

/** Not a `BrokerUnavailable`, because trying again cannot help. */
export function sizeError(body: string): RangeError | undefined {
  if (body.length * 3 <= WIRE_LIMIT_BYTES) return undefined;
  const bytes = Buffer.byteLength(body);
  if (bytes <= WIRE_LIMIT_BYTES) return undefined;
  return new RangeError(`A message of ${bytes} bytes is past the broker's limit of 16 MiB. Send it in pieces.`);
}

/** Runs a subscriber's callback. What it throws surfaces as an uncaught error, without upsetting other deliveries. */
export function notify<Args extends unknown[]>(callback: (...args: Args) => void, ...args: Args): void {
  try {
    callback(...args);
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}

/** Callbacks that may come and go while they are being called. */
export class Listeners<Value> {
  #entries: readonly { callback: ((value: Value) => void) | undefined }[] = [];

  get empty(): boolean {
    return this.#entries.length === 0;
  }

  add(callback: (value: Value) => void): Unsubscribe {
    const entry: { callback: typeof callback | undefined } = { callback };
    this.#entries = [...this.#entries, entry];
    return () => {
      entry.callback = undefined;
      this.#entries = this.#entries.filter((other) => other !== entry);
    };
  }

  /** Fixes the audience now. The returned function tells those of it who are still listening. */
  address(value: Value): () => void {
    const audience = this.#entries;
    return () => {
      for (const { callback } of audience) if (callback) notify(callback, value);
    };
  }
}

/** Tells listeners of each change of the link, in order and never inside the caller's stack. */
export class LinkState {
  readonly #listeners = new Listeners<"up" | "down">();
  #up = false;

  get up(): boolean {
    return this.#up;
  }

  set(link: "up" | "down"): void {
    if (this.#up === (link === "up")) return;
    this.#up = link === "up";
    queueMicrotask(this.#listeners.address(link));
  }

  watch(listener: (link: "up" | "down") => void): Unsubscribe {
    const newcomer = new Listeners<"up">();
    const stops = [newcomer.add(listener), this.#listeners.add(listener)];
    if (this.#up) queueMicrotask(newcomer.address("up"));
    return () => {
      for (const stop of stops) stop();
    };
  }
}

/** Signal listeners by topic. */
export class Topics {
  readonly #topics = new Map<string, Listeners<string>>();

  names(): string[] {
    return [...this.#topics.keys()];
  }

  get(topic: string): Listeners<string> | undefined {
    return this.#topics.get(topic);
  }

  add(topic: string, onSignal: (body: string) => void): Unsubscribe {
    const listeners = this.#topics.get(topic) ?? new Listeners<string>();
    this.#topics.set(topic, listeners);
    const remove = listeners.add(onSignal);
    return () => {
      remove();
      if (this.#topics.get(topic)?.empty) this.#topics.delete(topic);
    };
  }
}
