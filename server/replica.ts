import { BrokerUnavailable, type Unsubscribe } from "../shared/broker/broker.ts";
import type { LogRecord, MeshEvent } from "../shared/events.ts";
import { EventTooLarge, LogWriter, type Receipt } from "../shared/log-writer.ts";
import { Roster } from "../shared/roster.ts";
import type { Foundation } from "./context.ts";
import { LogReader } from "./log-reader.ts";
import { Refusal, unavailable } from "./refusal.ts";
import type { Folded } from "./store/store.ts";

const FOLD_TIMEOUT_MS = 10_000;
/** Tasks that enter the log together also share a bundle and a worker's record, and the broker charges by the message. */
const GATHER_MS = 1;
/** A lone caller is often back at once, so the tasks of a record with fewer events are written at the next tick. */
const CROWDED_RECORD = 10;

export type FoldListener = (folded: Folded, record: LogRecord, offset: number) => void;

/** A gateway's copy of the state: it writes to the log, folds what it reads, and lets others wait for either. */
export class Replica {
  readonly writer: LogWriter;
  readonly reader: LogReader;
  /** The store has been level with the log since its last rebuild, so it may be read even while the broker is away. */
  live = false;

  private closed = false;
  private readonly awaited = new Map<string, { folded: Promise<void>; resolve(): void }>();
  private readonly watchers = new Roster<Set<() => void>>();
  private readonly foldListeners = new Set<FoldListener>();

  /** `onChange` is called when the replica catches up or starts to rebuild. */
  constructor(
    private readonly base: Foundation,
    onChange: () => void,
  ) {
    this.writer = new LogWriter(base.broker, base.clock, "reject", GATHER_MS);
    const setLive = (live: boolean): void => {
      this.live = live;
      if (!live) this.wakeAll();
      onChange();
    };
    this.reader = new LogReader(base, this.writer, {
      onRecord: (record, offset) => this.apply(record, offset),
      onCaughtUp: () => setLive(true),
      onRebuild: () => setLive(false),
    });
  }

  /** Why its state cannot be read. */
  get unreadable(): string | undefined {
    if (this.closed) return "This gateway is shutting down";
    const { newerFormat } = this.reader;
    if (newerFormat) return `The log is in format ${newerFormat}: upgrade a2a-mesh on this gateway`;
    return this.live ? undefined : (this.base.broker.trouble ?? "This gateway is still reading the log");
  }

  /** Why it cannot take requests. */
  get trouble(): string | undefined {
    const behind = this.reader.caughtUp ? undefined : "This gateway is catching up with the log";
    return this.unreadable ?? this.base.broker.trouble ?? behind;
  }

  /** Resolves once the broker has confirmed the event and this gateway has folded it. */
  async commit(event: MeshEvent): Promise<void> {
    this.checkReady();
    try {
      await this.arrival(this.writer.write(event));
    } catch (error) {
      throw error instanceof EventTooLarge
        ? new Refusal("too-large", `The request is too large. ${error.message}.`)
        : error;
    }
  }

  /** Resolves once all that the log held at this moment is folded. One marker serves all who wait. */
  async catchUp(): Promise<void> {
    this.checkReady();
    await this.arrival(this.writer.mark());
  }

  /** Hears of every record that is folded once the replica is live. */
  onFolded(listener: FoldListener): Unsubscribe {
    this.foldListeners.add(listener);
    return () => void this.foldListeners.delete(listener);
  }

  /** Resolves when the task has a new update, the replica turns unreadable, or the signal aborts. */
  changeOf(task: string, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const watchers = this.watchers.get(task) ?? new Set();
      const wake = (): void => {
        watchers.delete(wake);
        if (watchers.size === 0) this.watchers.delete(task);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      this.watchers.set(task, watchers.add(wake));
      signal?.addEventListener("abort", wake);
    });
  }

  /** How many tasks have somebody waiting on them. */
  get watched(): number {
    return this.watchers.size;
  }

  probe(): void {
    this.reader.probe();
    if (this.reader.newerFormat) this.wakeAll();
  }

  close(): void {
    this.closed = true;
    this.reader.stop();
    this.wakeAll();
    for (const { resolve } of this.awaited.values()) resolve();
  }

  private checkReady(): void {
    const { trouble } = this;
    if (trouble) throw unavailable(trouble);
  }

  private arrival({ id, confirmed }: Receipt): Promise<void> {
    const known = this.awaited.get(id);
    if (known) return known.folded;

    const read = Promise.withResolvers<void>();
    const cancel = this.base.clock.after(FOLD_TIMEOUT_MS, () =>
      read.reject(unavailable("This gateway lags behind the log")),
    );
    const folded = Promise.all([confirmed, read.promise])
      .then(
        () => {
          if (this.unreadable) throw unavailable(this.unreadable);
        },
        (error) => {
          throw error instanceof BrokerUnavailable ? unavailable(error.message) : error;
        },
      )
      .finally(() => {
        cancel();
        this.awaited.delete(id);
      });
    this.awaited.set(id, { folded, resolve: read.resolve });
    return folded;
  }

  private apply(record: LogRecord, offset: number): void {
    const { store, clock } = this.base;
    const folded = store.apply(record);
    store.position = { offset, id: record.id };
    this.awaited.get(record.id)?.resolve();
    // After the replies that this record sets off.
    if (record.events.length >= CROWDED_RECORD) clock.soon(() => store.putAwayEnded());
    if (!this.live) return;
    for (const listener of this.foldListeners) listener(folded, record, offset);
    for (const { task } of folded.updates) {
      for (const wake of this.watchers.get(task.id) ?? []) wake();
    }
  }

  private wakeAll(): void {
    for (const watchers of this.watchers.values()) for (const wake of watchers) wake();
  }
}
