import { type Broker, MAX_MESSAGE_BYTES } from "./broker/broker.ts";
import { type Clock, delay } from "./clock.ts";
import { encodeRecord, type MeshEvent } from "./events.ts";

const BATCH_BYTES = 1024 * 1024;
const RESEND_MS = 200;
/** A record of this many events tells of a crowd of callers, and that more of them are about to come. */
const CROWD = 5;

export class EventTooLarge extends Error {
  override readonly name = "EventTooLarge";

  constructor() {
    super("It takes more than 15 MiB as JSON. Send less, or send it as a file");
  }
}

export interface Receipt {
  /** The id of the record that carries the event. */
  readonly id: string;
  readonly confirmed: Promise<void>;
}

interface Batch extends Receipt {
  events: string[];
  bytes: number;
  confirm(): void;
  fail(error: unknown): void;
}

/**
 * Appends events in order. One record is in flight at a time and the next gathers behind it,
 * so batches grow with the load and a resent record never lands behind its successor alone.
 */
export class LogWriter {
  private readonly name: string;
  private readonly queue: Batch[] = [];
  private count = 0;
  private draining = false;
  private crowded = false;
  private latest: Receipt | undefined;

  /**
   * A gateway reports a failure to its caller; a worker has nobody to tell, and resends.
   * In a crowd, each record waits `gatherMs` for more events.
   */
  constructor(
    private readonly broker: Broker,
    private readonly clock: Clock,
    private onFailure: "reject" | "resend",
    private readonly gatherMs = 0,
  ) {
    this.name = clock.id().slice(-12);
  }

  write(event: MeshEvent): Receipt {
    const encoded = JSON.stringify(event);
    const bytes = Buffer.byteLength(encoded);
    if (bytes > MAX_MESSAGE_BYTES) throw new EventTooLarge();
    const batch = this.batchWithRoomFor(bytes);
    batch.events.push(encoded);
    batch.bytes += bytes;
    return batch;
  }

  /** A record that is yet to be sent, with or without events. */
  mark(): Receipt {
    return this.batchWithRoomFor(0);
  }

  /** Resolves once all that was written so far is confirmed. */
  async flushed(): Promise<void> {
    await this.latest?.confirmed;
  }

  close(): void {
    this.onFailure = "reject";
  }

  private batchWithRoomFor(bytes: number): Batch {
    const open = this.queue.at(-1);
    if (open && open.bytes + bytes <= BATCH_BYTES) return open;

    const { promise, resolve, reject } = Promise.withResolvers<void>();
    promise.catch(() => {}); // Most writers never look at their receipt.
    const id = `${this.name}.${++this.count}`;
    const batch: Batch = { id, confirmed: promise, events: [], bytes: 0, confirm: resolve, fail: reject };
    this.queue.push(batch);
    this.latest = batch;
    if (!this.draining) {
      this.draining = true;
      this.clock.soon(() => this.drain());
    }
    return batch;
  }

  private async drain(): Promise<void> {
    for (let batch = this.queue[0]; batch; batch = this.queue[0]) {
      if (this.crowded && this.queue.length === 1) await delay(this.clock, this.gatherMs);
      this.queue.shift();
      this.crowded = this.gatherMs > 0 && batch.events.length >= CROWD;
      await this.send(encodeRecord(batch.id, this.clock.now(), batch.events.splice(0))).then(batch.confirm, batch.fail);
    }
    this.draining = false;
  }

  private async send(record: string): Promise<void> {
    for (;;) {
      try {
        return await this.broker.append(record);
      } catch (error) {
        if (this.onFailure === "reject") throw error;
        await delay(this.clock, RESEND_MS);
      }
    }
  }
}
