import type { Unsubscribe } from "../shared/broker/broker.ts";
import { decodeRecord, type LogRecord } from "../shared/events.ts";
import type { LogWriter } from "../shared/log-writer.ts";
import type { Foundation } from "./context.ts";
import { Restoration } from "./store/checkpoint.ts";
import type { Position } from "./store/store.ts";

const SILENCE_MS = 3000;
const CHECKPOINT_REQUESTS = 3;

export interface ReaderListener {
  /** The next record for the fold. */
  onRecord(record: LogRecord, offset: number): void;
  onCaughtUp(): void;
  /** The store was emptied, and the log is read again from its start. */
  onRebuild(): void;
}

/** Brings each record of the log to the fold exactly once, across breaks, retention and a recreated log. */
export class LogReader {
  /** It has read a marker of its own since the last break. */
  caughtUp = false;
  /** The format of a record that this version cannot fold. Reading has stopped before it. */
  newerFormat: number | undefined;
  /** Malformed records and events. */
  skipped = 0;

  private unfollow: Unsubscribe | undefined;
  /** The record that the store ends with, until the log has shown that it still holds it. */
  private expected: Position | undefined;
  private restoration: Restoration | undefined;
  private atStart = false;
  private makeDoWithoutCheckpoint = false;
  private marker: { id: string; confirmed?: boolean; seen?: boolean } | undefined;
  private checkpointRequests = 0;
  private heardAt = 0;

  constructor(
    private readonly base: Foundation,
    private readonly writer: LogWriter,
    private readonly listener: ReaderListener,
  ) {}

  /** Reads on from where the store stands. */
  follow(offset: number = this.base.store.position?.offset ?? 0): void {
    const { broker, store, clock } = this.base;
    this.stop();
    if (!store.position) store.clear();
    this.expected = store.position;
    this.atStart = !store.position;
    this.restoration = undefined;
    this.marker = undefined;
    this.checkpointRequests = 0;
    this.heardAt = clock.now();
    let following = true;
    const unfollow = broker.follow(offset, {
      onRecord: (text, offset) => following && this.read(text, offset),
      onBreak: () => following && this.follow(),
    });
    this.unfollow = () => {
      following = false;
      unfollow();
    };
  }

  stop(): void {
    this.unfollow?.();
    this.unfollow = undefined;
    this.caughtUp = false;
  }

  /** Looks for the end of the log, and acts on a silence. Called regularly. */
  probe(): void {
    const { clock } = this.base;
    if (this.caughtUp || !this.unfollow) return;
    if (!this.marker) this.sendMarker();
    else if (!this.marker.confirmed || clock.now() - this.heardAt < SILENCE_MS) return;
    else if (this.restoration && this.marker.seen) this.requestCheckpoint();
    // RabbitMQ says nothing to a reader past the end of a recreated log. From the start, the marker will show.
    else if (this.expected) this.follow(0);
    else this.sendMarker();
  }

  private sendMarker(): void {
    const { id, confirmed } = this.writer.mark();
    const marker: NonNullable<typeof this.marker> = { id };
    this.marker = marker;
    confirmed.then(
      () => {
        marker.confirmed = true;
        this.heardAt = this.base.clock.now();
      },
      () => {
        if (this.marker === marker) this.marker = undefined;
      },
    );
  }

  private read(text: string, offset: number): void {
    const { clock, settings, store } = this.base;
    // The leader writes several times in a retention. A reader that stalled for longer may have been overtaken,
    // which LavinMQ does not show in its offsets.
    const stalled = this.caughtUp && clock.now() - this.heardAt > settings.MESH_RETENTION * 2;
    if (stalled) return this.follow();
    if (!this.marker?.seen || this.caughtUp) this.heardAt = clock.now();
    if (this.atStart && offset > 1 && !this.makeDoWithoutCheckpoint) this.restoration = new Restoration(store);
    this.atStart = false;

    const record = this.decode(text, offset);
    if (!record) return;
    const isMarker = record.id === this.marker?.id;
    if (isMarker && this.marker) this.marker.seen = true;
    if (this.expected) return this.verify(this.expected, record, offset, isMarker);
    if (this.restoration) return this.restore(this.restoration, record, offset);

    this.listener.onRecord(record, offset);
    if (isMarker && !this.caughtUp) {
      this.caughtUp = true;
      this.listener.onCaughtUp();
    }
  }

  private decode(text: string, offset: number): LogRecord | undefined {
    const decoded = decodeRecord(text);
    if (decoded.kind === "newer") {
      this.newerFormat = decoded.format;
      this.base.logger.error(`The log holds a record of format ${decoded.format}. Upgrade a2a-mesh on this gateway.`);
      this.stop();
      return undefined;
    }
    const skipped = decoded.kind === "record" ? decoded.skipped : 1;
    if (skipped > 0 && !this.expected) {
      this.skipped += skipped;
      this.base.logger.warn("Skipped malformed data in the log.", { offset, skipped });
    }
    return decoded.kind === "record" ? decoded.record : undefined;
  }

  private verify(expected: Position, record: LogRecord, offset: number, isMarker: boolean): void {
    if (offset === expected.offset && record.id === expected.id) {
      this.expected = undefined;
    } else if (offset >= expected.offset || isMarker) {
      this.base.logger.warn("The log no longer holds the record that this gateway last read. Rebuilding from it.");
      this.base.store.clear();
      this.makeDoWithoutCheckpoint = false;
      this.listener.onRebuild();
      this.follow();
    }
  }

  private restore(restoration: Restoration, record: LogRecord, offset: number): void {
    for (const event of record.events) {
      if (event.type === "checkpoint.opened") restoration.opened(`${event.id}@${offset}`, { offset, id: record.id });
      if (event.type !== "checkpoint.written") continue;
      this.heardAt = this.base.clock.now();
      const position = restoration.take(event);
      if (position) {
        this.base.store.position = position;
        return this.follow();
      }
    }
  }

  private requestCheckpoint(): void {
    const { clock, logger } = this.base;
    this.heardAt = clock.now();
    if (this.checkpointRequests++ < CHECKPOINT_REQUESTS) {
      this.writer.write({ type: "checkpoint.opened", id: clock.id() });
      return;
    }
    logger.error("The log's start is gone, and it holds no checkpoint. Tasks older than its first record are lost.");
    this.makeDoWithoutCheckpoint = true;
    this.follow();
  }
}
