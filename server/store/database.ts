import { Database, SQLiteError } from "bun:sqlite";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { bringUpToDate } from "./schema.ts";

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
  // Nearly all writing is at the end of a table, where larger pages mean fewer system calls. Only a new file takes it.
  db.run("PRAGMA page_size = 16384");
  // The lock is held until the process ends, however it ends.
  db.run("PRAGMA locking_mode = EXCLUSIVE");
  db.run("PRAGMA journal_mode = WAL");
  db.run("PRAGMA synchronous = NORMAL");
  // Triggers make SQLite journal each statement, which must not go to disk.
  db.run("PRAGMA temp_store = MEMORY");
  db.run("PRAGMA cache_size = -8192");
  db.run("PRAGMA wal_autocheckpoint = 512");
  db.run("BEGIN EXCLUSIVE");
  bringUpToDate(db);
  db.run("COMMIT");
  return db;
}
