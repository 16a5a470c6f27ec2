import type { Channel, ChannelModel, ConfirmChannel, Message } from "amqplib";
import type { Logger } from "../logger.ts";
import { Confirms, type Unconfirmed } from "./amqp-confirms.ts";
import { guard, type Lifeline } from "./amqp-connection.ts";
import type { Topology } from "./amqp-topology.ts";

export const UNREACHABLE = "The broker cannot be reached.";
const SILENT = "The broker is not confirming messages.";
const BLOCKED = "The broker is refusing messages, as it is short of memory or disk space.";

/** How much longer a broker that owes a confirm may stay silent before the next URL is tried. */
const GIVE_UP_MS = 10_000;
/** Signals pile up in memory while the broker does not read. Past this they are dropped, and that is a break. */
const SIGNAL_BACKLOG_BYTES = 16 * 1024 * 1024;

/** A quorum queue turns jobs down for a moment while it starts, or elects a leader. */
const JOB_RESENDS = 10;
const RESEND_AFTER_MS = 150;

const DURABLE = { persistent: true, mandatory: true };

/** amqplib copies a message into its frames before `publish` returns, so one buffer serves them all. */
const scratch = Buffer.allocUnsafe(256 * 1024);

interface Parts {
  connection: ChannelModel;
  topology: Topology;
  life: Lifeline;
  logger: Logger;
}

/** All that one session sends. It has a connection to itself, so that a broker that blocks it still takes acks. */
export class Publisher {
  readonly #parts: Parts;
  #durable: ConfirmChannel;
  readonly #transient: Channel;
  readonly #confirms = new Confirms((oldest) => this.#onLate(oldest));
  readonly #knownQueues = new Set<string>();
  #blocked = false;
  #silent = false;
  /** The queue whose confirm went missing last, until it confirms another message. */
  #suspect: string | undefined;
  #signalBacklog = 0;
  readonly #holds = new Set<Promise<void>>();
  readonly #held: (() => void)[] = [];

  static async open(parts: Parts): Promise<Publisher> {
    const durable = guard(await parts.connection.createConfirmChannel(), parts.life);
    const transient = guard(await parts.connection.createChannel(), parts.life);
    return new Publisher(parts, durable, transient);
  }

  private constructor(parts: Parts, durable: ConfirmChannel, transient: Channel) {
    this.#parts = parts;
    this.#durable = this.#adopt(durable);
    this.#transient = transient;
    parts.connection.on("blocked", (reason: string) => this.#onBlocked(reason));
    parts.connection.on("unblocked", () => this.#onUnblocked());
    parts.life.signal.addEventListener("abort", () => this.#confirms.rejectAll(UNREACHABLE));
  }

  get trouble(): string | undefined {
    if (this.#blocked) return BLOCKED;
    return this.#silent ? SILENT : undefined;
  }

  append(record: string): Promise<void> {
    // Never sent again: it would land behind records that were appended after it.
    return this.#publish(this.#parts.topology.log, record, 0);
  }

  enqueue(queue: string, job: string): Promise<void> {
    const name = this.#parts.topology.nameOf(queue);
    this.#prepare(name);
    return this.#publish(name, job, JOB_RESENDS);
  }

  signal(routingKey: string, body: string): void {
    const content = Buffer.from(body);
    this.#signalBacklog = this.trouble ? this.#signalBacklog + content.length : 0;
    if (this.#signalBacklog > SIGNAL_BACKLOG_BYTES) this.#parts.life.fail("it has long taken no signals");
    this.#send(() => this.#transient.publish(this.#parts.topology.signals, routingKey, content));
  }

  /** Keeps back, in order, whatever is published from now until the work is done. */
  holdFor(work: Promise<unknown>): void {
    const hold = this.#parts.life.watch(work).then(() => {
      this.#holds.delete(hold);
      if (this.#holds.size > 0) return;
      for (const write of this.#held.splice(0)) this.#send(write);
    });
    this.#holds.add(hold);
  }

  /** Resolves when all that was published has left, or has been given up. */
  async flush(): Promise<void> {
    await Promise.all([...this.#holds, this.#confirms.drained()]);
  }

  async close(): Promise<void> {
    if (this.trouble) return;
    // Closing a connection overtakes its channels' buffered frames. Closing a channel does not.
    await this.#transient.close();
    await this.#parts.connection.close();
  }

  #adopt(channel: ConfirmChannel): ConfirmChannel {
    return channel.on("return", (message: Message) => this.#onReturn(message.fields.routingKey));
  }

  #prepare(name: string): void {
    if (this.#knownQueues.has(name)) return;
    this.#knownQueues.add(name);
    this.holdFor(this.#parts.topology.ensureQueue(name));
  }

  #publish(queue: string, body: string, resends: number): Promise<void> {
    const message = this.#confirms.expect(queue, Buffer.byteLength(body));
    this.#transmit(message, body, resends);
    return message.promise;
  }

  #transmit(message: Unconfirmed, body: string, resends: number): void {
    const onAnswer = (error: unknown): void => {
      if (!error) this.#onConfirm(message);
      else if (resends === 0) this.#confirms.settle(message, "The broker did not take the message.");
      else setTimeout(() => this.#transmit(message, body, resends - 1), RESEND_AFTER_MS).unref();
    };
    this.#send(() => {
      if (!this.#confirms.awaits(message)) return;
      const content = message.bytes <= scratch.length ? scratch.subarray(0, scratch.write(body)) : Buffer.from(body);
      this.#durable.publish("", message.queue, content, DURABLE, onAnswer);
    });
  }

  #send(write: () => void): void {
    if (this.#parts.life.signal.aborted) return;
    try {
      if (this.#holds.size > 0) this.#held.push(write);
      else write();
    } catch (error) {
      this.#parts.life.fail(error);
    }
  }

  #onConfirm(message: Unconfirmed): void {
    this.#confirms.settle(message);
    if (message.queue === this.#suspect) this.#suspect = undefined;
  }

  /** A message that no queue took is returned, and then confirmed all the same. A new session recreates the queue. */
  #onReturn(name: string): void {
    const { topology, life } = this.#parts;
    const isLog = name === topology.log;
    const refusal = isLog
      ? "The mesh's log is not on the broker. A gateway creates it when it starts."
      : `The queue ${name} was deleted from the broker, and is being created again.`;
    this.#confirms.rejectAll(refusal, name);
    if (!isLog || topology.createsLog) life.fail(`${name} was deleted`);
  }

  #onLate({ queue }: Unconfirmed): void {
    const { life, logger } = this.#parts;
    logger.warn(SILENT, { queue });
    this.#silent = true;
    this.#confirms.rejectAll(SILENT);
    if (queue === this.#suspect) life.fail("it keeps not confirming messages");
    else void this.#mend();
    this.#suspect = queue;
  }

  /** A broker that blocks us is slow to answer for a reason, and a new session would fare no better. */
  async #mend(): Promise<void> {
    const { life } = this.#parts;
    const giveUp = setTimeout(() => this.#blocked || life.fail("it stopped answering"), GIVE_UP_MS).unref();
    await this.#replaceChannel().catch(life.fail);
    clearTimeout(giveUp);
  }

  /**
   * A confirm that a dying cluster node held never comes, and its channel may confirm nothing after it.
   * A new channel mends that without a break, and shows that the broker answers.
   */
  async #replaceChannel(): Promise<void> {
    const { connection, life, logger } = this.#parts;
    await this.#durable.close();
    this.#durable = this.#adopt(guard(await connection.createConfirmChannel(), life));
    this.#silent = false;
    logger.info("The broker answers again.");
  }

  #onBlocked(reason: string): void {
    this.#parts.logger.warn(BLOCKED, { reason });
    this.#blocked = true;
    this.#confirms.rejectAll(BLOCKED);
  }

  #onUnblocked(): void {
    this.#parts.logger.info("The broker takes messages again.");
    this.#blocked = false;
  }
}
