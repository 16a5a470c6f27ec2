import { Database, SQLiteError } from "bun:sqlite";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { bringUpToDate } from "./schema.ts";

/** Nearly all writing is at the end of a table, where larger pages mean fewer system calls. Only a new file takes it. */
const PAGE_BYTES = 16 * 1024;
const CHECKPOINT_BYTES = 8 * 1024 * 1024;

export function openMemoryDatabase(): Database {
  return prepare(new Database(":memory:"));
}

/** Takes the first cache file of the folder that no other gateway holds. */
export function openGatewayDatabase(dataDir: string, namespace: string): Database {
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  for (let slot = 1; ; slot++) {
    try {
      return openDatabase(join(dataDir, `${namespace}.gateway-${slot}.sqlite`));
    } catch (error) {
      if (!(error instanceof SQLiteError && error.code?.startsWith("SQLITE_BUSY"))) throw error;
    }
  }
}

/** The file is only a cache of the log, so a damaged one is thrown away. */
export function openDatabase(path: string): Database {
  const db = new Database(path);
  try {
    return prepare(db);
  } catch (error) {
    db.close();
    if (!(error instanceof SQLiteError && /^SQLITE_(NOTADB|CORRUPT)/.test(error.code ?? ""))) throw error;
    for (const suffix of ["", "-wal"]) rmSync(path + suffix, { force: true });
    return prepare(new Database(path));
  }
}

function prepare(db: Database): Database {
  db.run(`PRAGMA page_size = ${PAGE_BYTES}`);
  // The lock is held until the process ends, however it ends.
  db.run("PRAGMA locking_mode = EXCLUSIVE");
  db.run("PRAGMA journal_mode = WAL");
  db.run("PRAGMA synchronous = NORMAL");
  // What SQLite keeps in order to undo a single statement must not go to disk.
  db.run("PRAGMA temp_store = MEMORY");
  db.run("PRAGMA cache_size = -8192");
  const pageBytes = db.query<{ page_size: number }, []>("PRAGMA page_size").get()?.page_size ?? PAGE_BYTES;
  db.run(`PRAGMA wal_autocheckpoint = ${CHECKPOINT_BYTES / pageBytes}`);
  db.run("BEGIN EXCLUSIVE");
  bringUpToDate(db);
  db.run("COMMIT");
  return db;
}
