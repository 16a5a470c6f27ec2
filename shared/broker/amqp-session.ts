import type { Channel, ChannelModel } from "amqplib";
import type { Logger } from "../logger.ts";
import { dial, guard, type Lifeline } from "./amqp-connection.ts";
import { JobConsumers } from "./amqp-jobs.ts";
import { LogFollower } from "./amqp-log.ts";
import { Publisher } from "./amqp-publisher.ts";
import { Topology } from "./amqp-topology.ts";
import type { BrokerOptions, LogReader } from "./broker.ts";

/** A broker that sends heartbeats but answers no request for this long, as in a cluster without a majority, is left. */
const REQUEST_TIMEOUT_MS = 15_000;

/** The life of one session, from dialling to its first fault. */
export class Life implements Lifeline {
  readonly #controller = new AbortController();
  readonly signal: AbortSignal = this.#controller.signal;
  /** Resolves with the fault. */
  readonly ended: Promise<unknown> = new Promise((resolve) => {
    this.signal.addEventListener("abort", () => resolve(this.signal.reason));
  });

  readonly fail = (reason: unknown): void => this.#controller.abort(reason);

  async watch(work: Promise<unknown>, timeoutMs: number = REQUEST_TIMEOUT_MS): Promise<void> {
    const timer = setTimeout(this.fail, timeoutMs, "it did not answer a request").unref();
    await work.catch(this.fail);
    clearTimeout(timer);
  }
}

export interface Connections {
  publishing: ChannelModel;
  consuming: ChannelModel;
}

export async function dialBoth(url: string, options: BrokerOptions, life: Life): Promise<Connections> {
  const open = (role: string): Promise<ChannelModel> =>
    dial(url, `a2a-mesh ${options.namespace} ${role} (pid ${process.pid})`, options.livenessMs, life);
  const [publishing, consuming] = await Promise.all([open("publisher"), open("consumer")]);
  return { publishing, consuming };
}

interface Parts {
  consuming: ChannelModel;
  topology: Topology;
  life: Life;
  publisher: Publisher;
  jobs: JobConsumers;
  inbox: { channel: Channel; queue: string };
}

/** Everything that lives and dies with one pair of connections. */
export class Session {
  readonly publisher: Publisher;
  readonly jobs: JobConsumers;
  readonly #parts: Parts;

  static async open(
    { publishing, consuming }: Connections,
    context: { options: BrokerOptions; life: Life; logger: Logger },
    onSignal: (routingKey: string, body: string) => void,
  ): Promise<Session> {
    const { options, life, logger } = context;
    const topology = new Topology(consuming, options);
    await topology.ensureLog();

    const channel = guard(await consuming.createChannel(), life);
    const queue = `${topology.signals}.${crypto.randomUUID()}`;
    await channel.assertExchange(topology.signals, "direct", { durable: true });
    await channel.assertQueue(queue, { exclusive: true, durable: false });
    await channel.consume(
      queue,
      (message) => {
        if (!message) life.fail("it cancelled the consumer of signals");
        else if (!life.signal.aborted) onSignal(message.fields.routingKey, message.content.toString());
      },
      { noAck: true },
    );

    const jobs = new JobConsumers(guard(await consuming.createChannel(), life), topology, life);
    const publisher = await Publisher.open({ connection: publishing, topology, life, logger });
    return new Session({ consuming, topology, life, publisher, jobs, inbox: { channel, queue } });
  }

  private constructor(parts: Parts) {
    this.#parts = parts;
    this.publisher = parts.publisher;
    this.jobs = parts.jobs;
  }

  follow(offset: number, reader: LogReader): LogFollower {
    const { consuming, topology, life } = this.#parts;
    return new LogFollower(consuming, topology, life, offset, reader);
  }

  /** What is published after this waits for the binding, so that no answer to it can be missed. */
  bind(routingKey: string): void {
    const { inbox, topology } = this.#parts;
    this.publisher.holdFor(inbox.channel.bindQueue(inbox.queue, topology.signals, routingKey));
  }

  unbind(routingKey: string): void {
    const { inbox, topology, life } = this.#parts;
    void life.watch(inbox.channel.unbindQueue(inbox.queue, topology.signals, routingKey));
  }

  /** Resolves when these queues, and the bindings asked for so far, are in place. */
  async prepare(queues: string[]): Promise<void> {
    const { topology } = this.#parts;
    await Promise.all([this.publisher.flush(), ...queues.map((queue) => topology.ensureQueue(topology.nameOf(queue)))]);
  }

  async close(): Promise<void> {
    await Promise.all([this.jobs.close().then(() => this.#parts.consuming.close()), this.publisher.close()]);
  }
}
