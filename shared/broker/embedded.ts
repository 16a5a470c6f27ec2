import { describeError } from "../logger.ts";
import {
  type Broker,
  type BrokerOptions,
  BrokerUnavailable,
  type Delivery,
  type LogReader,
  type Unsubscribe,
} from "./broker.ts";
import { CLOSED, LinkState, notify, sizeError, Topics } from "./common.ts";
import { EmbeddedQueue, type QueueHost } from "./embedded-queue.ts";
import { EmbeddedStore, type Row } from "./embedded-store.ts";

const RETRY_MS = 250;
const PRUNE_EVERY_MS = 1000;

/** What one tick commits. Its writers share one promise. */
class Batch {
  readonly records: string[] = [];
  readonly jobs: { queue: EmbeddedQueue; job: string }[] = [];
  readonly confirm: PromiseWithResolvers<void> = Promise.withResolvers();
}

interface Follower {
  readonly reader: LogReader;
  offset: number;
  /** It has read all there was, so new records reach it from memory. */
  live: boolean;
}

/** The broker of a mesh in one process: the gateway and its workers share one instance. */
export class EmbeddedBroker implements Broker {
  readonly #store: EmbeddedStore;
  readonly #logMaxAgeMs: number | undefined;
  readonly #link = new LinkState();
  readonly #topics = new Topics();
  readonly #queues = new Map<string, EmbeddedQueue>();
  readonly #followers = new Set<Follower>();
  readonly #awake = new Set<EmbeddedQueue>();
  #batch: Batch | undefined;
  #acks: number[] = [];
  #signals: (() => void)[] = [];
  #pruneAt = 0;
  #tickDue = false;
  #trouble: string | undefined;
  #retry: Timer | undefined;
  #closed = false;

  readonly #host: QueueHost = {
    wake: (queue) => {
      this.#awake.add(queue);
      this.#schedule();
    },
    acked: (id) => {
      this.#acks.push(id);
      this.#schedule();
    },
  };

  /** `path` is a file, or ":memory:". Throws if another process has the file open. */
  constructor(path: string, options: BrokerOptions) {
    this.#store = new EmbeddedStore(path, options.namespace);
    this.#logMaxAgeMs = options.logMaxAgeMs;
    this.#link.set("up");
  }

  get trouble(): string | undefined {
    return this.#closed ? CLOSED : this.#trouble;
  }

  onLink(listener: (link: "up" | "down") => void): Unsubscribe {
    return this.#closed ? () => {} : this.#link.watch(listener);
  }

  append(record: string): Promise<void> {
    return this.#write(record, (batch) => batch.records.push(record));
  }

  follow(offset: number, reader: LogReader): Unsubscribe {
    const follower = { reader, offset, live: false };
    this.#followers.add(follower);
    this.#schedule();
    return () => void this.#followers.delete(follower);
  }

  enqueue(queue: string, job: string): Promise<void> {
    return this.#write(job, (batch) => batch.jobs.push({ queue: this.#queue(queue), job }));
  }

  consume(queue: string, prefetch: number, onJob: (delivery: Delivery) => void): Unsubscribe {
    if (this.#closed) return () => {};
    return this.#queue(queue).consume(prefetch, (delivery) => {
      if (!this.#closed) onJob(delivery);
    });
  }

  signal(topic: string, body: string): void {
    const listeners = this.#topics.get(topic);
    if (!listeners || this.#closed) return;
    this.#signals.push(listeners.address(body));
    this.#schedule();
  }

  listen(topic: string, onSignal: (body: string) => void): Unsubscribe {
    return this.#topics.add(topic, onSignal);
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    this.#awake.clear();
    this.#followers.clear();
    this.#commit();
    clearTimeout(this.#retry);
    this.#store.close();
  }

  #queue(name: string): EmbeddedQueue {
    const queue = this.#queues.get(name) ?? new EmbeddedQueue(name, this.#store, this.#host);
    this.#queues.set(name, queue);
    return queue;
  }

  #write(body: string, add: (batch: Batch) => void): Promise<void> {
    const refusal = this.trouble ? new BrokerUnavailable(this.trouble) : sizeError(body);
    if (refusal) return Promise.reject(refusal);
    this.#batch ??= new Batch();
    add(this.#batch);
    this.#schedule();
    return this.#batch.confirm.promise;
  }

  #schedule(): void {
    if (this.#tickDue || this.#closed) return;
    this.#tickDue = true;
    setImmediate(() => this.#tick());
  }

  #tick(): void {
    this.#tickDue = false;
    if (this.#closed) return;
    const signals = this.#signals;
    this.#signals = [];
    const { appended, handOuts } = this.#commit();
    for (const follower of [...this.#followers]) this.#feed(follower, appended);
    for (const tell of signals) if (!this.#closed) tell();
    for (const handOut of handOuts) handOut();
  }

  #commit(): { appended: Row[]; handOuts: (() => void)[] } {
    const batch = this.#batch;
    this.#batch = undefined;
    if (!batch && this.#acks.length === 0 && this.#awake.size === 0) return { appended: [], handOuts: [] };
    try {
      const outcome = this.#store.transaction(() => {
        for (const id of this.#acks) this.#store.deleteJob(id);
        const appended = batch ? this.#save(batch) : [];
        return { appended, handOuts: Array.from(this.#awake, (queue) => queue.plan()) };
      });
      this.#acks = [];
      this.#awake.clear();
      batch?.confirm.resolve();
      return outcome;
    } catch (error) {
      this.#pauseFor(error);
      batch?.confirm.reject(new BrokerUnavailable(this.#trouble, { cause: error }));
      return { appended: [], handOuts: [] };
    }
  }

  #save({ records, jobs }: Batch): Row[] {
    for (const { queue, job } of jobs) {
      queue.write(job);
      this.#awake.add(queue);
    }
    const now = Date.now();
    const appended = records.map((body) => ({ id: this.#store.append(body, now), body }));
    if (this.#logMaxAgeMs !== undefined && now >= this.#pruneAt) {
      // Pruning rides on writes, so an idle broker has no timer. It takes a page at each until it has caught up.
      const dropped = this.#store.dropLogBefore(now - this.#logMaxAgeMs);
      if (!dropped) this.#pruneAt = now + Math.min(PRUNE_EVERY_MS, this.#logMaxAgeMs);
    }
    return appended;
  }

  /** Refuses writes for a moment. Acks and waiting queues are kept for the next try. */
  #pauseFor(error: unknown): void {
    this.#trouble = `The embedded broker cannot use its file (${describeError(error)}). Check the disk of MESH_DATA_DIR.`;
    clearTimeout(this.#retry);
    this.#retry = setTimeout(() => {
      this.#trouble = undefined;
      this.#schedule();
    }, RETRY_MS);
  }

  #feed(follower: Follower, appended: Row[]): void {
    for (const { id, body } of follower.live ? appended : this.#nextPage(follower)) {
      if (!this.#followers.has(follower)) return;
      if (id < follower.offset) continue;
      follower.offset = id + 1;
      notify(() => follower.reader.onRecord(body, id));
    }
  }

  #nextPage(follower: Follower): Row[] {
    if (!this.#followers.has(follower)) return [];
    try {
      const page = this.#store.readLog(follower.offset);
      follower.live = (page.at(-1)?.id ?? Number.POSITIVE_INFINITY) >= this.#store.lastOffset();
      if (!follower.live) this.#schedule();
      return page;
    } catch (error) {
      this.#pauseFor(error);
      return [];
    }
  }
}
