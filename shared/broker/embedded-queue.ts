import type { Delivery, Unsubscribe } from "./broker.ts";
import { notify } from "./common.ts";
import type { EmbeddedStore, Row } from "./embedded-store.ts";

const PAGE_JOBS = 256;

interface Consumer {
  room: number;
  onJob(delivery: Delivery): void;
}

export interface QueueHost {
  /** Asks for a turn in the broker's next tick. */
  wake(queue: EmbeddedQueue): void;
  acked(id: number): void;
}

/** One queue's consumers. The backlog stays on disk, and only what they have room for is read. */
export class EmbeddedQueue {
  readonly name: string;
  readonly #store: EmbeddedStore;
  readonly #host: QueueHost;
  #consumers: Consumer[] = [];
  /** Given back, or read for a consumer that then stopped. The next to go out is last. */
  readonly #ready: Row[] = [];
  #lastRead = 0;
  #lastDelivered: number;
  #moreOnDisk = true;

  constructor(name: string, store: EmbeddedStore, host: QueueHost) {
    this.name = name;
    this.#store = store;
    this.#host = host;
    this.#lastDelivered = store.lastDelivered(name);
  }

  consume(prefetch: number, onJob: (delivery: Delivery) => void): Unsubscribe {
    const consumer = { room: prefetch, onJob };
    this.#consumers.push(consumer);
    this.#host.wake(this);
    return () => {
      this.#consumers = this.#consumers.filter((other) => other !== consumer);
    };
  }

  /** Part of a tick's transaction. */
  write(job: string): void {
    this.#store.enqueue(this.name, job);
    this.#moreOnDisk = true;
  }

  /** Part of a tick's transaction: reads what can go out. The returned function hands it out, after the commit. */
  plan(): () => void {
    const room = this.#consumers.reduce((sum, consumer) => sum + consumer.room, 0);
    const wanted = this.#moreOnDisk ? Math.min(room - this.#ready.length, PAGE_JOBS) : 0;
    if (wanted <= 0) return () => this.#handOut();

    const jobs = this.#store.readJobs(this.name, this.#lastRead, wanted);
    const lastRead = jobs.at(-1)?.id ?? this.#lastRead;
    if (jobs.length > 0) this.#store.markDelivered(this.name, lastRead);
    return () => {
      this.#lastRead = lastRead;
      this.#moreOnDisk = jobs.length === wanted;
      this.#ready.unshift(...jobs.reverse());
      this.#handOut();
    };
  }

  #handOut(): void {
    for (let left = Math.min(this.#ready.length, PAGE_JOBS); left > 0; left--) {
      const consumer = this.#nextConsumer();
      const job = consumer && this.#ready.pop();
      if (!consumer || !job) break;
      notify(consumer.onJob, this.#deliver(job, consumer));
    }
    if (this.#consumers.some((consumer) => consumer.room > 0)) this.#wakeIfWaiting();
  }

  /** Consumers with room take turns. */
  #nextConsumer(): Consumer | undefined {
    const index = this.#consumers.findIndex((consumer) => consumer.room > 0);
    if (index < 0) return undefined;
    this.#consumers.push(...this.#consumers.splice(index, 1));
    return this.#consumers.at(-1);
  }

  #deliver(job: Row, consumer: Consumer): Delivery {
    const redelivered = job.id <= this.#lastDelivered;
    this.#lastDelivered = Math.max(this.#lastDelivered, job.id);
    consumer.room--;
    let settled = false;
    const settle = (done: boolean): void => {
      if (settled) return;
      settled = true;
      consumer.room++;
      if (done) this.#host.acked(job.id);
      else this.#ready.push(job);
      this.#wakeIfWaiting();
    };
    return { body: job.body, redelivered, ack: () => settle(true), requeue: () => settle(false) };
  }

  #wakeIfWaiting(): void {
    if (this.#moreOnDisk || this.#ready.length > 0) this.#host.wake(this);
  }
}
