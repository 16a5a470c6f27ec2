import type { Channel, ConsumeMessage } from "amqplib";
import type { Lifeline } from "./amqp-connection.ts";
import type { Topology } from "./amqp-topology.ts";
import type { Delivery } from "./broker.ts";
import { notify } from "./common.ts";

/** The protocol's prefetch is a 16-bit number. */
const MOST_PREFETCH = 65_535;
/** A quorum queue syncs each ack to disk, ahead of the next job. So acks gather, while no consumer needs the room. */
const GATHER_ACKS_MS = 50;

export interface JobSubscription {
  readonly queue: string;
  readonly prefetch: number;
  onJob(delivery: Delivery): void;
}

interface Consumer {
  stopped: boolean;
  tag?: string;
  /** How many more jobs it can be sent before half its prefetch is used, as the broker sees it. */
  slack: number;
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
  readonly #acks: { message: ConsumeMessage; consumer: Consumer }[] = [];
  #ackTimer: Timer | undefined;
  #acksDue = false;
  /** Starts and stops take turns, since a prefetch applies to whichever consumer starts next. */
  #turn: Promise<void> = Promise.resolve();
  #closing = false;

  constructor(channel: Channel, topology: Topology, life: Lifeline) {
    this.#channel = channel;
    this.#topology = topology;
    this.#life = life;
  }

  start(subscription: JobSubscription): void {
    const consumer: Consumer = { stopped: false, slack: Math.floor(subscription.prefetch / 2), latecomers: [] };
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
      for (const message of consumer.latecomers) this.#requeue(message, consumer);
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
    consumer.slack--;
    if (this.#acks.length > 0) this.#scheduleAcks(consumer);
    if (consumer.stopped || this.#closing) {
      consumer.latecomers.push(message);
      return;
    }
    notify(onJob, {
      body: message.content.toString(),
      redelivered: message.fields.redelivered,
      ack: () => this.#ack(message, consumer),
      requeue: () => this.#requeue(message, consumer),
    });
  }

  #ack(message: ConsumeMessage, consumer: Consumer): void {
    if (!this.#unsettled.delete(message)) return;
    this.#acks.push({ message, consumer });
    this.#scheduleAcks(consumer);
  }

  #requeue(message: ConsumeMessage, consumer: Consumer): void {
    if (!this.#unsettled.delete(message)) return;
    consumer.slack++;
    this.#send(() => this.#channel.nack(message, false, true));
  }

  #scheduleAcks({ slack }: Consumer): void {
    if (slack > 0) {
      this.#ackTimer ??= setTimeout(() => this.#sendAcks(), GATHER_ACKS_MS);
    } else if (!this.#acksDue) {
      this.#acksDue = true;
      process.nextTick(() => this.#sendAcks());
    }
  }

  /** One frame acks all that came before the oldest job still in hand. Later ones need a frame each. */
  #sendAcks(): void {
    clearTimeout(this.#ackTimer);
    this.#ackTimer = undefined;
    this.#acksDue = false;
    const [oldestInHand] = this.#unsettled;
    const edge = oldestInHand?.fields.deliveryTag ?? Number.POSITIVE_INFINITY;
    let upTo: ConsumeMessage | undefined;
    this.#send(() => {
      for (const { message, consumer } of this.#acks.splice(0)) {
        consumer.slack++;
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
