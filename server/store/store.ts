import type { Database } from "bun:sqlite";
import type { LogRecord } from "../../shared/events.ts";
import type { Entry } from "../../shared/jobs.ts";
import { Roster } from "../../shared/roster.ts";
import { fold } from "../fold/fold.ts";
import {
  type Effect,
  owesWebhook,
  type Phase,
  type Registry,
  type Sighting,
  type State,
  type Task,
  type Update,
  wakeTime,
} from "../fold/state.ts";
import { Lists } from "./lists.ts";
import { Sightings } from "./sightings.ts";
import { Sql } from "./sql.ts";

const CACHED_TASKS = 20_000;
/** Updates: "submitted" and "working". */
const JUST_BEGUN = 2;

// With OR IGNORE they cannot abort midway, which spares SQLite a copy of every page that they touch.
const INSERT_TASK = "INSERT OR IGNORE INTO tasks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
const UPDATE_TASK = `UPDATE OR IGNORE tasks SET (state, phase, run, updated_at, wake_at, owes_webhook, doc)
  = (?, ?, ?, ?, ?, ?, ?) WHERE id = ?`;

/** The last record that the store reflects. Its id tells whether the log at that offset is still the same log. */
export interface Position {
  offset: number;
  id: string;
}

export interface Folded {
  effects: Effect[];
  updates: { task: Task; update: Update; seq: number }[];
}

/**
 * The fold's state in SQLite, written behind: a task that begins and ends between two commits is written once.
 * Whatever a crash loses here is read from the log again.
 */
export class Store implements State {
  /** Outlives the process and every rebuild, so that a restarted leader knows its predecessor is gone. */
  readonly id: string;
  readonly sightings: Sightings;
  position: Position | undefined;

  private readonly sql: Sql;
  private readonly updateLists: Lists<Update>;
  private readonly journals: Lists<Entry>;
  private readonly cache = new Roster<Task>();
  private readonly unwritten = new Roster<Task>();
  private readonly justEnded: Task[] = [];
  private readonly indexedAs = new WeakMap<Task, unknown[]>();
  private readonly smallRegistry = new Map<string, unknown>();
  /** Of all tasks in the database. */
  private highestId: string;
  private committed: Position | undefined;
  private folding: { touched: Set<Task>; updates: Folded["updates"] } | undefined;

  constructor(db: Database, idIfNew: string) {
    this.sql = new Sql(db);
    this.updateLists = new Lists(this.sql, "updates");
    this.journals = new Lists(this.sql, "journal");
    this.sightings = new Sightings(this.sql);
    this.sql.run("INSERT OR IGNORE INTO meta VALUES ('id', ?)", JSON.stringify(idIfNew));
    this.sql.commit();
    this.id = this.meta<string>("id") ?? idIfNew;
    this.position = this.meta("position");
    this.committed = this.position;
    this.highestId = this.sql.get<{ id: string | null }>("SELECT max(id) AS id FROM tasks")?.id ?? "";
  }

  apply(record: LogRecord): Folded {
    const folding = { touched: new Set<Task>(), updates: [] };
    this.folding = folding;
    try {
      return { effects: fold(this, record), updates: folding.updates };
    } finally {
      for (const task of folding.touched) {
        this.unwritten.set(task.id, task);
        if (task.phase === "ended") this.justEnded.push(task);
      }
      this.folding = undefined;
    }
  }

  /** Writes and lets go of the tasks that have ended. That is cheapest while the processor's cache still holds them. */
  putAwayEnded(): void {
    for (const task of this.justEnded.splice(0)) {
      if (!this.unwritten.delete(task.id)) continue;
      this.save(task);
      this.cache.delete(task.id);
    }
  }

  /** The database, with every change so far in it. */
  current(): Sql {
    for (const task of this.folding?.touched ?? []) this.unwritten.set(task.id, task);
    for (const task of this.unwritten.values()) this.save(task);
    this.unwritten.clear();
    this.justEnded.length = 0;
    return this.sql;
  }

  /**
   * The database, less the tasks that have only just begun and have no timer: most will end before a commit needs them.
   * Called at each tick, it spreads the writing so that no commit stalls the streams.
   */
  nearlyCurrent(): Sql {
    for (const task of this.unwritten.values()) {
      if (task.seq <= JUST_BEGUN && task.phase !== "ended" && wakeTime(task) === undefined) continue;
      this.save(task);
      this.unwritten.delete(task.id);
    }
    return this.sql;
  }

  /** Saves the state together with its position. */
  commit(): void {
    if (this.position === this.committed) return;
    this.sightings.write();
    this.current().run("REPLACE INTO meta VALUES ('position', ?)", JSON.stringify(this.position ?? null));
    this.sql.commit();
    this.committed = this.position;
    for (const task of this.cache.values()) {
      if (task.phase === "ended" || this.cache.size > CACHED_TASKS) this.cache.delete(task.id);
    }
  }

  clear(): void {
    for (const table of ["tasks", "tallies", "updates", "journal", "registry"]) {
      this.current().run(`DELETE FROM ${table}`);
    }
    this.sightings.clear();
    this.cache.clear();
    this.smallRegistry.clear();
    this.position = undefined;
    this.commit();
  }

  close(): void {
    this.commit();
    this.sql.close();
  }

  task(id: string): Task | undefined {
    const task = this.cache.get(id) ?? this.load(id);
    if (task && this.folding) this.addTask(task);
    return task;
  }

  addTask(task: Task): void {
    this.cache.set(task.id, task);
    if (this.folding) this.folding.touched.add(task);
    else this.unwritten.set(task.id, task);
  }

  addUpdate(task: Task, update: Update): void {
    this.updateLists.add(task.id, ++task.seq, update);
    this.folding?.updates.push({ task, update, seq: task.seq });
  }

  updates(task: Task, after = 0, upTo: number = task.seq): Update[] {
    return this.updateLists.read(task.id, after, Math.min(upTo, task.seq));
  }

  addEntry(task: Task, entry: Entry): void {
    this.journals.add(task.id, ++task.entries, entry);
  }

  journal(task: Task): Entry[] {
    return this.journals.read(task.id, 0, task.entries);
  }

  count(agent: string, phases: readonly Phase[]): number {
    const query =
      "SELECT total(count) AS count FROM tallies WHERE agent = ? AND phase IN (SELECT value FROM json_each(?))";
    return this.current().get<{ count: number }>(query, agent, JSON.stringify(phases))?.count ?? 0;
  }

  nextHeld(agent: string): Task | undefined {
    const query = `SELECT id FROM tasks INDEXED BY tasks_open WHERE phase != 'ended' AND phase = ? AND agent = ?
      ORDER BY urgent DESC, created_at, id LIMIT 1`;
    const row = this.current().get<{ id: string }>(query, "held", agent);
    return row && this.task(row.id);
  }

  get<Kind extends keyof Registry>(kind: Kind, key: string): Registry[Kind] | undefined {
    const name = `${kind} ${key}`;
    if (this.smallRegistry.has(name)) return this.smallRegistry.get(name) as Registry[Kind] | undefined;
    const [value] = this.sql.docs<Registry[Kind]>("SELECT doc FROM registry WHERE kind = ? AND key = ?", kind, key);
    // These two are read for every task. Only the fold's misses are kept, as callers can ask for any name.
    if ((kind === "leadership" || kind === "agent") && (value || this.folding)) this.smallRegistry.set(name, value);
    return value;
  }

  put<Kind extends keyof Registry>(kind: Kind, key: string, value: Registry[Kind]): void {
    const { caller, at, nextAt } = value as { caller?: string; at?: number; nextAt?: number };
    this.sql.run(
      "REPLACE INTO registry VALUES (?, ?, ?, ?, ?)",
      kind,
      key,
      caller ?? null,
      at ?? nextAt ?? null,
      JSON.stringify(value),
    );
    this.smallRegistry.delete(`${kind} ${key}`);
  }

  remove(kind: keyof Registry, key: string): void {
    this.sql.run("DELETE FROM registry WHERE kind = ? AND key = ?", kind, key);
    this.smallRegistry.delete(`${kind} ${key}`);
  }

  sighting(key: string): Sighting | undefined {
    return this.sightings.get(key);
  }

  addSighting(key: string, sighting: Sighting): void {
    this.sightings.add(key, sighting);
  }

  sweep(endedBefore: number, now: number): void {
    const expired = this.current().all<{ id: string }>(
      `WITH roots AS (
        SELECT id FROM tasks INDEXED BY tasks_ended WHERE phase = 'ended' AND is_root AND updated_at < ?
        AND id NOT IN (SELECT root FROM tasks WHERE owes_webhook)
      ) SELECT id FROM roots UNION ALL SELECT id FROM tasks WHERE NOT is_root AND root IN roots`,
      endedBefore,
    );
    for (const { id } of expired) {
      this.sql.run("DELETE FROM tasks WHERE id = ?", id);
      this.sql.run("DELETE FROM updates WHERE task = ?", id);
      this.sql.run("DELETE FROM journal WHERE task = ?", id);
      const cached = this.cache.get(id);
      if (cached) this.folding?.touched.delete(cached);
      this.cache.delete(id);
    }
    this.sightings.sweep(now);
  }

  /** Ids rise with time, so a new task's is known to be absent without a search. */
  private load(id: string): Task | undefined {
    return id > this.highestId ? undefined : this.sql.docs<Task>("SELECT doc FROM tasks WHERE id = ?", id)[0];
  }

  private save(task: Task): void {
    if (task.id > this.highestId) this.highestId = task.id;
    this.updateLists.write(task.id);
    this.journals.write(task.id);
    const { id, root, agent, caller, contextId, createdAt, state, phase, run, updatedAt } = task;
    const fixed = [id, root, id === root, agent, caller, contextId, task.urgent ?? false, createdAt];
    const indexed = [state, phase, run, updatedAt, wakeTime(task) ?? null, owesWebhook(task)];
    const before = this.indexedAs.get(task);
    const doc = JSON.stringify(task);
    // A streaming task changes nothing that is indexed, and SQLite would rewrite its index entries all the same.
    if (before?.every((value, column) => value === indexed[column])) {
      this.sql.run("UPDATE OR IGNORE tasks SET doc = ? WHERE id = ?", doc, id);
    } else if (before || !this.sql.run(INSERT_TASK, ...fixed, ...indexed, doc)) {
      if (!this.sql.run(UPDATE_TASK, ...indexed, doc, id)) throw new Error(`Task ${id} does not fit the tasks table`);
    }
    if (phase !== "ended") this.indexedAs.set(task, indexed);
    else this.indexedAs.delete(task);
  }

  private meta<Value>(key: string): Value | undefined {
    return this.sql.docs<Value | null>("SELECT value AS doc FROM meta WHERE key = ?", key)[0] ?? undefined;
  }
}
