import { type Channel, type ChannelModel, connect } from "amqplib";
import type { BrokerOptions } from "./broker.ts";

const NOT_FOUND = 404;
const PRECONDITION_FAILED = 406;

/** RabbitMQ caps this at the size of the cluster, so up to seven nodes each hold a replica. */
const REPLICAS = 7;

const JOB_QUEUE = {
  "x-queue-type": "quorum",
  "x-quorum-initial-group-size": REPLICAS,
  // RabbitMQ 4 drops a job after 20 deliveries by default, and no value means "never" on every broker.
  "x-delivery-limit": 1_000_000,
};

/** A namespace's objects on the broker. What exists already is used as it is. */
export class Topology {
  readonly log: string;
  readonly signals: string;
  readonly #connection: ChannelModel;
  readonly #options: BrokerOptions;
  readonly #ensured = new Map<string, Promise<void>>();

  constructor(connection: ChannelModel, options: BrokerOptions) {
    this.#connection = connection;
    this.#options = options;
    this.log = this.nameOf("log");
    this.signals = this.nameOf("signals");
  }

  get createsLog(): boolean {
    return this.#options.logMaxAgeMs !== undefined;
  }

  nameOf(queue: string): string {
    return `${this.#options.namespace}.${queue}`;
  }

  /** Creates the log, if this process is one that may. */
  async ensureLog(): Promise<void> {
    if (this.#options.logMaxAgeMs === undefined) return;
    await this.#ensure(this.log, {
      "x-queue-type": "stream",
      "x-initial-cluster-size": REPLICAS,
      "x-max-age": `${Math.max(1, Math.ceil(this.#options.logMaxAgeMs / 1000))}s`,
      // Retention drops whole segments, so small ones keep it close to the age asked for.
      "x-stream-max-segment-size-bytes": 8 * 1024 * 1024,
    });
  }

  /** Asks the broker once in a session. */
  ensureQueue(name: string): Promise<void> {
    const ensured = this.#ensured.get(name) ?? this.#ensure(name, JOB_QUEUE);
    this.#ensured.set(name, ensured);
    return ensured;
  }

  exists(name: string): Promise<boolean> {
    return tryOn(this.#connection, NOT_FOUND, (channel) => channel.checkQueue(name));
  }

  async #ensure(name: string, args: Record<string, string | number>): Promise<void> {
    if (await this.exists(name)) return;
    const declare = (channel: Channel): Promise<unknown> =>
      channel.assertQueue(name, { durable: true, arguments: args });
    if (await tryOn(this.#connection, PRECONDITION_FAILED, declare)) return;
    // Another process may have just made it with other arguments. If not, asking again gives the broker's reason.
    if (!(await this.exists(name))) await tryOn(this.#connection, undefined, declare);
  }
}

/** Runs a request on a channel of its own, since a refusal closes the channel. False if refused with that code. */
async function tryOn(
  connection: ChannelModel,
  expectedCode: number | undefined,
  request: (channel: Channel) => Promise<unknown>,
): Promise<boolean> {
  const channel = await connection.createChannel();
  channel.on("error", () => {});
  try {
    await request(channel);
  } catch (error) {
    if (error instanceof Error && "code" in error && error.code === expectedCode) return false;
    throw error;
  }
  await channel.close();
  return true;
}

/** Deletes a namespace's log, its signal exchange and the queues of the agents named, with all they hold. */
export async function deleteNamespace(url: string, namespace: string, agentNames: readonly string[]): Promise<void> {
  const queues = ["log", ...agentNames.flatMap((agent) => [`work.${agent}`, `urgent.${agent}`])];
  const connection = await connect(url, { noDelay: true, timeout: 5000 });
  connection.on("error", () => {});
  try {
    for (const queue of queues) {
      await tryOn(connection, NOT_FOUND, (channel) => channel.deleteQueue(`${namespace}.${queue}`));
    }
    await tryOn(connection, NOT_FOUND, (channel) => channel.deleteExchange(`${namespace}.signals`));
  } finally {
    await connection.close().catch(() => {});
  }
}
