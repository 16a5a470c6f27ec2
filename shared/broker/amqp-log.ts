import { setTimeout as sleep } from "node:timers/promises";
import type { Channel, ChannelModel, ConsumeMessage } from "amqplib";
import { guard, type Lifeline } from "./amqp-connection.ts";
import type { Topology } from "./amqp-topology.ts";
import type { LogReader } from "./broker.ts";
import { notify } from "./common.ts";

const PREFETCH = 1024;
/** On a stream an ack only grants credit, so one serves for many records. */
const ACK_EVERY = 256;
/** The rest are acked too, or the broker's ack timeout would close the channel of a quiet log. */
const ACK_WITHIN_MS = 200;
const LOOK_AGAIN_MS = 250;

/** One reader of the log, on a channel of its own. */
export class LogFollower {
  readonly #topology: Topology;
  readonly #life: Lifeline;
  readonly #reader: LogReader;
  #offset: number;
  #channel: Channel | undefined;
  #stopped = false;
  #newest: ConsumeMessage | undefined;
  #unacked = 0;
  #ackTimer: Timer | undefined;

  constructor(connection: ChannelModel, topology: Topology, life: Lifeline, offset: number, reader: LogReader) {
    this.#topology = topology;
    this.#life = life;
    this.#offset = offset;
    this.#reader = reader;
    this.#start(connection).catch(life.fail);
  }

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    clearTimeout(this.#ackTimer);
    this.#channel?.close().catch(() => {});
  }

  async #start(connection: ChannelModel): Promise<void> {
    while (!this.#topology.createsLog && !(await this.#topology.exists(this.#topology.log))) {
      await sleep(LOOK_AGAIN_MS, undefined, { signal: this.#life.signal });
      if (this.#stopped) return;
    }
    await this.#life.watch(this.#attach(connection));
  }

  async #attach(connection: ChannelModel): Promise<void> {
    const channel = guard(await connection.createChannel(), this.#life);
    await channel.prefetch(PREFETCH);
    // Always a number: LavinMQ mislabels the records of a reader that starts an empty log at "first".
    const from = { arguments: { "x-stream-offset": this.#offset } };
    if (!this.#stopped) await channel.consume(this.#topology.log, (message) => this.#receive(channel, message), from);
    if (this.#stopped) await channel.close();
    else this.#channel = channel;
  }

  #receive(channel: Channel, message: ConsumeMessage | null): void {
    if (this.#stopped) return;
    const offset = message?.properties.headers?.["x-stream-offset"];
    if (!message || typeof offset !== "number") {
      const log = this.#topology.log;
      this.#life.fail(message ? `${log} is not a stream: set another MESH_NAMESPACE` : `${log} was deleted`);
      return;
    }
    this.#newest = message;
    if (++this.#unacked >= ACK_EVERY) this.#ack(channel);
    else this.#ackTimer ??= setTimeout(() => this.#ackRest(channel), ACK_WITHIN_MS);

    if (offset < this.#offset) return;
    this.#offset = offset + 1;
    notify(this.#tell, message.content.toString(), offset);
  }

  readonly #tell = (record: string, offset: number): void => this.#reader.onRecord(record, offset);

  #ackRest(channel: Channel): void {
    this.#ackTimer = undefined;
    this.#ack(channel);
  }

  #ack(channel: Channel): void {
    try {
      if (this.#newest) channel.ack(this.#newest, true);
    } catch (error) {
      this.#life.fail(error);
    }
    this.#newest = undefined;
    this.#unacked = 0;
  }
}
