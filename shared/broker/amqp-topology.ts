import { type Channel, type ChannelModel, connect } from "amqplib";
import type { BrokerOptions } from "./broker.ts";

const NOT_FOUND = 404;
const RESOURCE_LOCKED = 405;
const PRECONDITION_FAILED = 406;

const LOCK_TRIES = 60;
const LOCK_RETRY_MS = 50;

type Request<Reply> = (channel: Channel) => Promise<Reply>;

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

  /** True once the queue can be used: if another process is creating it, this waits for that to finish. */
  async exists(name: string): Promise<boolean> {
    const found = await this.#ask(NOT_FOUND, (channel) => channel.checkQueue(name));
    if (!found) return false;
    const inUse = found.messageCount > 0 || found.consumerCount > 0;
    if (!inUse) await this.#whenUnlocked(NOT_FOUND, (channel) => channel.checkQueue(lockOf(name)));
    return true;
  }

  async #ensure(name: string, args: Record<string, string | number>): Promise<void> {
    if (await this.exists(name)) return;
    const lock = { exclusive: true, durable: false };
    const locked = await this.#whenUnlocked(undefined, (channel) => channel.assertQueue(lockOf(name), lock));
    const declare = (channel: Channel): Promise<unknown> =>
      channel.assertQueue(name, { durable: true, arguments: args });
    // Another process may have just made it with other arguments. If not, asking again gives the broker's reason.
    const made = (await this.#ask(PRECONDITION_FAILED, declare)) || (await this.exists(name));
    if (!made) await this.#ask(undefined, declare);
    if (locked) await this.#whenUnlocked(NOT_FOUND, (channel) => channel.deleteQueue(lockOf(name)));
  }

  /** Repeats a request about a lock while another connection holds that. One who holds it too long is ignored. */
  async #whenUnlocked(expectedCode: number | undefined, request: Request<unknown>): Promise<unknown> {
    for (let tries = 0; tries < LOCK_TRIES; tries++) {
      try {
        return await this.#ask(expectedCode, request);
      } catch (error) {
        if (codeOf(error) !== RESOURCE_LOCKED) throw error;
        await Bun.sleep(LOCK_RETRY_MS);
      }
    }
    return undefined;
  }

  #ask<Reply>(expectedCode: number | undefined, request: Request<Reply>): Promise<Reply | undefined> {
    return ask(this.#connection, expectedCode, request);
  }
}

/**
 * RabbitMQ shows a quorum queue before it runs, and drops the connection of whoever consumes it too early.
 * So a queue's creator holds an exclusive queue of this name until it is done.
 */
function lockOf(name: string): string {
  return `${name}:creating`;
}

function codeOf(error: unknown): unknown {
  return error instanceof Error && "code" in error ? error.code : undefined;
}

/** Runs a request on a channel of its own, since a refusal closes the channel. Undefined if refused with that code. */
async function ask<Reply>(
  connection: ChannelModel,
  expectedCode: number | undefined,
  request: Request<Reply>,
): Promise<Reply | undefined> {
  const channel = await connection.createChannel();
  channel.on("error", () => {});
  try {
    const reply = await request(channel);
    await channel.close();
    return reply;
  } catch (error) {
    if (expectedCode !== undefined && codeOf(error) === expectedCode) return undefined;
    throw error;
  }
}

/** Deletes a namespace's log, its signal exchange and the queues of the agents named, with all they hold. */
export async function deleteNamespace(url: string, namespace: string, agentNames: readonly string[]): Promise<void> {
  const queues = ["log", ...agentNames.flatMap((agent) => [`work.${agent}`, `urgent.${agent}`])];
  const connection = await connect(url, { noDelay: true, timeout: 5000 });
  connection.on("error", () => {});
  try {
    for (const queue of queues) {
      await ask(connection, NOT_FOUND, (channel) => channel.deleteQueue(`${namespace}.${queue}`));
    }
    await ask(connection, NOT_FOUND, (channel) => channel.deleteExchange(`${namespace}.signals`));
  } finally {
    await connection.close().catch(() => {});
  }
}
