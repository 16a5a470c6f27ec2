import { setTimeout as sleep } from "node:timers/promises";
import { describeError, type Logger } from "../logger.ts";
import { describeUrl, explainDialFailure } from "./amqp-connection.ts";
import type { JobSubscription } from "./amqp-jobs.ts";
import type { LogFollower } from "./amqp-log.ts";
import { type Publisher, UNREACHABLE } from "./amqp-publisher.ts";
import { type Connections, dialBoth, Life, Session } from "./amqp-session.ts";
import {
  type Broker,
  type BrokerOptions,
  BrokerUnavailable,
  type Delivery,
  type LogReader,
  type Unsubscribe,
} from "./broker.ts";
import { CLOSED, LinkState, notify, sizeError, Topics } from "./common.ts";

const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 1000;
/** A session that lasted this long was healthy, so its end is news and the next try comes quickly. */
const HEALTHY_MS = 5000;
/** A cluster that is losing a node can leave a request hanging that it would answer at once if asked again. */
const FIRST_SETUP_MS = 3000;
const LONGEST_SETUP_MS = 30_000;
const REMIND_EVERY_MS = 60_000;
const GOODBYE_MS = 2000;

interface Follow {
  readonly offset: number;
  readonly reader: LogReader;
  /** Undefined while it waits for the link. */
  follower?: LogFollower;
}

/**
 * RabbitMQ or LavinMQ. It remembers what was asked of it, and keeps one session after another going to provide that.
 * Every fault takes the same path: the session ends, the link is down, and a new session starts on the next URL.
 */
export class AmqpBroker implements Broker {
  readonly #options: BrokerOptions;
  readonly #logger: Logger;
  readonly #link = new LinkState();
  readonly #topics = new Topics();
  readonly #subscriptions = new Set<JobSubscription>();
  readonly #follows = new Set<Follow>();
  readonly #complaints = new Map<string, number>();
  readonly #closed = new AbortController();
  #complained = false;
  #life = new Life();
  #session: Session | undefined;
  #closing: Promise<void> | undefined;

  /** Returns at once, and connects in the background for as long as it takes. */
  constructor(urls: readonly string[], options: BrokerOptions, logger: Logger) {
    if (urls.length === 0) throw new RangeError("AMQP_URL names no broker. Give at least one amqp:// URL.");
    this.#options = options;
    this.#logger = logger;
    void this.#stayConnected(urls);
  }

  get trouble(): string | undefined {
    if (this.#closed.signal.aborted) return CLOSED;
    return this.#link.up ? this.#session?.publisher.trouble : UNREACHABLE;
  }

  onLink(listener: (link: "up" | "down") => void): Unsubscribe {
    return this.#closed.signal.aborted ? () => {} : this.#link.watch(listener);
  }

  append(record: string): Promise<void> {
    return this.#publish(record, (publisher) => publisher.append(record));
  }

  follow(offset: number, reader: LogReader): Unsubscribe {
    const follow: Follow = { offset, reader };
    this.#follows.add(follow);
    if (this.#link.up) follow.follower = this.#session?.follow(offset, reader);
    return () => {
      this.#follows.delete(follow);
      follow.follower?.stop();
    };
  }

  enqueue(queue: string, job: string): Promise<void> {
    return this.#publish(job, (publisher) => publisher.enqueue(queue, job));
  }

  consume(queue: string, prefetch: number, onJob: (delivery: Delivery) => void): Unsubscribe {
    const subscription = { queue, prefetch, onJob };
    this.#subscriptions.add(subscription);
    if (this.#link.up) this.#session?.jobs.start(subscription);
    return () => {
      this.#subscriptions.delete(subscription);
      this.#session?.jobs.stop(subscription);
    };
  }

  signal(topic: string, body: string): void {
    const tooLarge = sizeError(body);
    if (tooLarge) this.#logger.warn(tooLarge.message, { topic });
    else this.#session?.publisher.signal(routingKey(topic), body);
  }

  listen(topic: string, onSignal: (body: string) => void): Unsubscribe {
    const key = routingKey(topic);
    if (!this.#topics.get(key)) this.#session?.bind(key);
    const remove = this.#topics.add(key, onSignal);
    return () => {
      remove();
      if (!this.#topics.get(key)) this.#session?.unbind(key);
    };
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    const session = this.#session;
    this.#session = undefined;
    this.#closed.abort();
    for (const { follower } of this.#follows) follower?.stop();
    if (session) {
      session.jobs.drain();
      if (!session.publisher.trouble) await session.publisher.flush();
      const impatience = setTimeout(this.#life.fail, GOODBYE_MS, CLOSED);
      await Promise.race([session.close().catch(() => {}), this.#life.ended]);
      clearTimeout(impatience);
    }
    this.#life.fail(CLOSED);
  }

  #publish(body: string, send: (publisher: Publisher) => Promise<void>): Promise<void> {
    const trouble = this.trouble;
    if (trouble || !this.#session) return Promise.reject(new BrokerUnavailable(trouble));
    const tooLarge = sizeError(body);
    return tooLarge ? Promise.reject(tooLarge) : send(this.#session.publisher);
  }

  async #stayConnected(urls: readonly string[]): Promise<void> {
    const { signal } = this.#closed;
    let failures = 0;
    while (true) {
      for (const url of urls) {
        if (await this.#runSession(url, failures)) failures = 0;
        const pause = Math.min(FIRST_RETRY_MS * 2 ** Math.floor(failures++ / urls.length), LONGEST_RETRY_MS);
        await sleep(pause * (0.5 + Math.random() / 2), undefined, { signal }).catch(() => {});
        if (signal.aborted) return;
      }
    }
  }

  /** Runs until the session ends, and says whether it was a healthy one. */
  async #runSession(url: string, failures: number): Promise<boolean> {
    const life = new Life();
    this.#life = life;
    life.signal.addEventListener("abort", () => this.#onBreak());
    let connections: Connections;
    try {
      connections = await dialBoth(url, this.#options, life);
    } catch (error) {
      life.fail(error);
      this.#complain(`${explainDialFailure(url, error)} Still trying.`);
      return false;
    }

    const patience = Math.min(FIRST_SETUP_MS + failures * 1000, LONGEST_SETUP_MS);
    await Promise.race([life.watch(this.#restore(connections, life), patience), life.ended]);
    const wasUp = !life.signal.aborted && !this.#closed.signal.aborted;
    if (wasUp) this.#onUp(url);
    const upSince = performance.now();
    const reason = describeError(await life.ended);
    const healthy = performance.now() - upSince > HEALTHY_MS;
    if (healthy) this.#complaints.clear();
    this.#complain(`${wasUp ? "Lost" : "Cannot use"} the broker at ${describeUrl(url)}: ${reason}. Trying again.`);
    return healthy;
  }

  async #restore(connections: Connections, life: Life): Promise<void> {
    const context = { options: this.#options, life, logger: this.#logger };
    const session = await Session.open(connections, context, (key, body) => {
      if (!this.#closed.signal.aborted) this.#topics.get(key)?.address(body)();
    });
    if (life.signal.aborted) return;
    this.#session = session;
    for (const key of this.#topics.names()) session.bind(key);
    await session.prepare(Array.from(this.#subscriptions, ({ queue }) => queue));
  }

  /** Listeners hear "up" before any job or record of the new session arrives. */
  #onUp(url: string): void {
    this.#logger[this.#complained ? "info" : "debug"]("Connected to the broker.", { url: describeUrl(url) });
    this.#complained = false;
    this.#link.set("up");
    for (const subscription of this.#subscriptions) this.#session?.jobs.start(subscription);
    for (const follow of this.#follows) follow.follower ??= this.#session?.follow(follow.offset, follow.reader);
  }

  #onBreak(): void {
    this.#session = undefined;
    if (this.#closed.signal.aborted) return;
    this.#link.set("down");
    for (const follow of this.#follows) {
      if (!follow.follower) continue;
      follow.follower.stop();
      queueMicrotask(() => {
        if (this.#follows.delete(follow)) notify(() => follow.reader.onBreak());
      });
    }
  }

  /** Says each thing once, and again now and then for as long as it stays true. */
  #complain(message: string): void {
    const now = performance.now();
    const last = this.#complaints.get(message);
    if (this.#closed.signal.aborted || (last !== undefined && now - last < REMIND_EVERY_MS)) return;
    this.#complaints.set(message, now);
    this.#complained = true;
    this.#logger.warn(message);
  }
}

/** A routing key holds 255 bytes. */
function routingKey(topic: string): string {
  return topic.length <= 85 ? topic : Bun.SHA256.hash(topic, "hex");
}
