import { Database, SQLiteError, type Statement } from "bun:sqlite";

const PAGE_ROWS = 512;
const PAGE_CHARS = 1024 * 1024;

export interface Row {
  id: number;
  body: string;
}

/**
 * One namespace's log and jobs in SQLite.
 *
 * A commit is written to the WAL before it is confirmed, so it survives `kill -9`. The WAL is fsynced at checkpoints
 * only: a power cut can lose the latest commits, but never corrupts the file.
 */
export class EmbeddedStore {
  readonly #db: Database;
  readonly #sql: Statements;
  readonly transaction: <Result>(work: () => Result) => Result;

  constructor(path: string, namespace: string) {
    this.#db = openExclusively(path);
    // Table names ignore case, and namespaces do not.
    this.#sql = prepare(this.#db, Buffer.from(namespace).toString("hex"));
    this.transaction = this.#db.transaction((work: () => unknown) => work()) as typeof this.transaction;
  }

  append(body: string, now: number): number {
    return Number(this.#sql.append.run(now, body.length, body).lastInsertRowid);
  }

  lastOffset(): number {
    return this.#sql.lastOffset.get()?.id ?? 0;
  }

  /** The next records from `offset` on: at least one if there is any, and no more than a moment's work. */
  readLog(offset: number): Row[] {
    let chars = 0;
    let last = -1;
    for (const { id, size } of this.#sql.sizes.all(offset)) {
      last = id;
      chars += size;
      if (chars >= PAGE_CHARS) break;
    }
    return this.#sql.records.all(offset, last);
  }

  /** Drops a page of records older than `time`, and says whether there were any. The newest stays to hold the count. */
  dropLogBefore(time: number): boolean {
    const oldest = this.#sql.oldest.all();
    let chars = 0;
    const firstKept = oldest.find((row) => {
      const keep = row.at >= time || chars >= 16 * PAGE_CHARS;
      chars += row.size;
      return keep;
    });
    const edge = firstKept ?? oldest.at(-1);
    return edge !== undefined && this.#sql.drop.run(edge.id).changes > 0;
  }

  enqueue(queue: string, body: string): void {
    this.#sql.enqueue.run(queue, body);
  }

  readJobs(queue: string, afterId: number, limit: number): Row[] {
    return this.#sql.jobs.all(queue, afterId, limit);
  }

  deleteJob(id: number): void {
    this.#sql.deleteJob.run(id);
  }

  /** Jobs leave a queue in order, so one id tells which of them were ever handed out. */
  lastDelivered(queue: string): number {
    return this.#sql.lastDelivered.get(queue)?.id ?? 0;
  }

  markDelivered(queue: string, id: number): void {
    this.#sql.markDelivered.run(queue, id);
  }

  close(): void {
    for (const statement of Object.values(this.#sql)) statement.finalize();
    this.#db.close();
  }
}

/** The lock is the operating system's, so it ends with the process however that dies. */
function openExclusively(path: string): Database {
  let db: Database | undefined;
  try {
    db = new Database(path, { create: true });
    db.run("PRAGMA locking_mode = EXCLUSIVE");
    db.run("PRAGMA journal_mode = WAL");
    db.run("PRAGMA synchronous = NORMAL");
    db.run("PRAGMA wal_autocheckpoint = 4000");
    db.run("BEGIN EXCLUSIVE; COMMIT");
    return db;
  } catch (error) {
    db?.close();
    if (!(error instanceof SQLiteError)) throw error;
    const message = error.code?.startsWith("SQLITE_BUSY")
      ? `The embedded broker at ${path} is in use by another process. Stop that one, set another MESH_DATA_DIR, ` +
        "or set AMQP_URL to share a real broker."
      : `Cannot open the embedded broker at ${path}: ${error.message}. Check the file, or set another MESH_DATA_DIR.`;
    throw new Error(message, { cause: error });
  }
}

interface Statements {
  append: Statement<never, [at: number, size: number, body: string]>;
  lastOffset: Statement<{ id: number | null }, []>;
  sizes: Statement<{ id: number; size: number }, [from: number]>;
  records: Statement<Row, [from: number, to: number]>;
  oldest: Statement<{ id: number; at: number; size: number }, []>;
  drop: Statement<never, [before: number]>;
  enqueue: Statement<never, [queue: string, body: string]>;
  jobs: Statement<Row, [queue: string, after: number, limit: number]>;
  deleteJob: Statement<never, [id: number]>;
  lastDelivered: Statement<{ id: number }, [queue: string]>;
  markDelivered: Statement<never, [queue: string, id: number]>;
}

function prepare(db: Database, suffix: string): Statements {
  const [log, jobs, marks] = ["log", "jobs", "delivered"].map((table) => `${table}_${suffix}`);
  db.run(`
    CREATE TABLE IF NOT EXISTS ${log} (id INTEGER PRIMARY KEY, at INTEGER, size INTEGER, body TEXT);
    CREATE TABLE IF NOT EXISTS ${jobs} (id INTEGER PRIMARY KEY AUTOINCREMENT, queue TEXT, body TEXT);
    CREATE INDEX IF NOT EXISTS ${jobs}_by_queue ON ${jobs} (queue);
    CREATE TABLE IF NOT EXISTS ${marks} (queue TEXT PRIMARY KEY, id INTEGER) WITHOUT ROWID`);
  return {
    append: db.prepare(`INSERT INTO ${log} (at, size, body) VALUES (?, ?, ?)`),
    lastOffset: db.prepare(`SELECT max(id) AS id FROM ${log}`),
    sizes: db.prepare(`SELECT id, size FROM ${log} WHERE id >= ? ORDER BY id LIMIT ${PAGE_ROWS}`),
    records: db.prepare(`SELECT id, body FROM ${log} WHERE id BETWEEN ? AND ? ORDER BY id`),
    oldest: db.prepare(`SELECT id, at, size FROM ${log} ORDER BY id LIMIT ${PAGE_ROWS}`),
    drop: db.prepare(`DELETE FROM ${log} WHERE id < ?`),
    enqueue: db.prepare(`INSERT INTO ${jobs} (queue, body) VALUES (?, ?)`),
    jobs: db.prepare(`SELECT id, body FROM ${jobs} WHERE queue = ? AND id > ? ORDER BY id LIMIT ?`),
    deleteJob: db.prepare(`DELETE FROM ${jobs} WHERE id = ?`),
    lastDelivered: db.prepare(`SELECT id FROM ${marks} WHERE queue = ?`),
    markDelivered: db.prepare(`INSERT INTO ${marks} VALUES (?1, ?2) ON CONFLICT DO UPDATE SET id = max(id, ?2)`),
  };
}
