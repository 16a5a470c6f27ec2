import type { Channel, ConsumeMessage } from "amqplib";
import type { Lifeline } from "./amqp-connection.ts";
import type { Topology } from "./amqp-topology.ts";
import type { Delivery } from "./broker.ts";
import { notify } from "./common.ts";

/** The protocol's prefetch is a 16-bit number. */
const MOST_PREFETCH = 65_535;

export interface JobSubscription {
  readonly queue: string;
  readonly prefetch: number;
  onJob(delivery: Delivery): void;
}

interface Consumer {
  stopped: boolean;
  tag?: string;
  /** Arrived between the stop and the broker's answer to it. */
  readonly latecomers: ConsumeMessage[];
}

/** A session's job consumers. They share a channel that outlives them, so their deliveries stay settleable. */
export class JobConsumers {
  readonly #channel: Channel;
  readonly #topology: Topology;
  readonly #life: Lifeline;
  readonly #consumers = new Map<JobSubscription, Consumer>();
  /** In the order of delivery, which is the order of their tags. */
  readonly #unsettled = new Set<ConsumeMessage>();
  readonly #acks: ConsumeMessage[] = [];
  /** Starts and stops take turns, since a prefetch applies to whichever consumer starts next. */
  #turn: Promise<void> = Promise.resolve();
  #closing = false;

  constructor(channel: Channel, topology: Topology, life: Lifeline) {
    this.#channel = channel;
    this.#topology = topology;
    this.#life = life;
  }

  start(subscription: JobSubscription): void {
    const consumer: Consumer = { stopped: false, latecomers: [] };
    const name = this.#topology.nameOf(subscription.queue);
    this.#consumers.set(subscription, consumer);
    this.#inTurn(async () => {
      await this.#topology.ensureQueue(name);
      if (consumer.stopped || subscription.prefetch < 1) return;
      await this.#channel.prefetch(Math.min(subscription.prefetch, MOST_PREFETCH));
      const { consumerTag } = await this.#channel.consume(name, (message) => {
        if (message) this.#receive(message, consumer, subscription);
        else this.#life.fail(`it cancelled the consumer of ${name}`);
      });
      consumer.tag = consumerTag;
    });
  }

  stop(subscription: JobSubscription): void {
    const consumer = this.#consumers.get(subscription);
    if (!consumer) return;
    this.#consumers.delete(subscription);
    consumer.stopped = true;
    this.#inTurn(async () => {
      if (consumer.tag === undefined) return;
      await this.#channel.cancel(consumer.tag);
      for (const message of consumer.latecomers) this.#requeue(message);
    });
  }

  /** Takes no more jobs. Those in hand can be settled until `close`. */
  drain(): void {
    this.#closing = true;
  }

  async close(): Promise<void> {
    this.#sendAcks();
    this.#unsettled.clear();
    await this.#channel.close();
  }

  #inTurn(work: () => Promise<void>): void {
    this.#turn = this.#turn.then(() => (this.#closing ? undefined : this.#life.watch(work())));
  }

  #receive(message: ConsumeMessage, consumer: Consumer, { onJob }: JobSubscription): void {
    if (this.#life.signal.aborted) return;
    this.#unsettled.add(message);
    if (consumer.stopped || this.#closing) {
      consumer.latecomers.push(message);
      return;
    }
    notify(onJob, {
      body: message.content.toString(),
      redelivered: message.fields.redelivered,
      ack: () => this.#ack(message),
      requeue: () => this.#requeue(message),
    });
  }

  #ack(message: ConsumeMessage): void {
    if (!this.#unsettled.delete(message)) return;
    if (this.#acks.push(message) === 1) process.nextTick(() => this.#sendAcks());
  }

  #requeue(message: ConsumeMessage): void {
    if (this.#unsettled.delete(message)) this.#send(() => this.#channel.nack(message, false, true));
  }

  /** One frame acks all that came before the oldest job still in hand. Later ones need a frame each. */
  #sendAcks(): void {
    const [oldestInHand] = this.#unsettled;
    const edge = oldestInHand?.fields.deliveryTag ?? Number.POSITIVE_INFINITY;
    let upTo: ConsumeMessage | undefined;
    this.#send(() => {
      for (const message of this.#acks.splice(0)) {
        const tag = message.fields.deliveryTag;
        if (tag > edge) this.#channel.ack(message);
        else if (!upTo || tag > upTo.fields.deliveryTag) upTo = message;
      }
      if (upTo) this.#channel.ack(upTo, true);
    });
  }

  #send(write: () => void): void {
    try {
      if (!this.#life.signal.aborted) write();
    } catch (error) {
      this.#life.fail(error);
    }
  }
}
