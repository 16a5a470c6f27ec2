import { Database, SQLiteError } from "bun:sqlite";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";

const SCHEMA_VERSION = 1;

const SCHEMA = `
  CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

  CREATE TABLE tasks (
    id TEXT PRIMARY KEY, root TEXT NOT NULL, is_root INTEGER NOT NULL, agent TEXT NOT NULL, caller TEXT NOT NULL,
    context TEXT NOT NULL, urgent INTEGER NOT NULL, created_at INTEGER NOT NULL, state TEXT NOT NULL,
    phase TEXT NOT NULL, run INTEGER NOT NULL, updated_at INTEGER NOT NULL, wake_at INTEGER,
    owes_webhook INTEGER NOT NULL, doc TEXT NOT NULL
  );
  CREATE INDEX tasks_listed ON tasks (caller, agent, state, is_root, updated_at, id);
  CREATE INDEX tasks_in_context ON tasks (context, caller, created_at, id);
  CREATE INDEX tasks_in_tree ON tasks (root) WHERE NOT is_root;
  CREATE INDEX tasks_open ON tasks (phase, agent, urgent DESC, created_at, id) WHERE phase != 'ended';
  CREATE INDEX tasks_ended ON tasks (updated_at) WHERE phase = 'ended' AND is_root;
  CREATE INDEX tasks_waking ON tasks (wake_at) WHERE wake_at IS NOT NULL;
  CREATE INDEX tasks_owing ON tasks (root) WHERE owes_webhook;

  -- Counting by tally costs the same however many tasks there are.
  CREATE TABLE tallies (
    agent TEXT, phase TEXT, caller TEXT, state TEXT, is_root INTEGER, count INTEGER NOT NULL,
    PRIMARY KEY (agent, phase, caller, state, is_root)
  ) WITHOUT ROWID;
  CREATE TRIGGER tally_insert AFTER INSERT ON tasks BEGIN ${tally("new", 1)} END;
  CREATE TRIGGER tally_delete AFTER DELETE ON tasks BEGIN ${tally("old", -1)} END;
  CREATE TRIGGER tally_update AFTER UPDATE ON tasks WHEN old.state != new.state OR old.phase != new.phase
    BEGIN ${tally("old", -1)} ${tally("new", 1)} END;

  -- A row holds the items that were written together, up to and including number "last".
  CREATE TABLE updates (task TEXT NOT NULL, last INTEGER NOT NULL, items TEXT NOT NULL, PRIMARY KEY (task, last));
  CREATE TABLE journal (task TEXT NOT NULL, last INTEGER NOT NULL, items TEXT NOT NULL, PRIMARY KEY (task, last));

  CREATE TABLE registry (kind TEXT, key TEXT, caller TEXT, at INTEGER, doc TEXT NOT NULL, PRIMARY KEY (kind, key));
  CREATE INDEX registry_by_time ON registry (kind, at);

  CREATE TABLE sightings (key TEXT PRIMARY KEY, task TEXT NOT NULL, seq INTEGER NOT NULL, until INTEGER NOT NULL) WITHOUT ROWID;
  CREATE INDEX sightings_by_time ON sightings (until);

  PRAGMA user_version = ${SCHEMA_VERSION};
`;

function tally(row: "old" | "new", change: number): string {
  return `INSERT INTO tallies VALUES (${row}.agent, ${row}.phase, ${row}.caller, ${row}.state, ${row}.is_root, ${change})
    ON CONFLICT DO UPDATE SET count = count + ${change};`;
}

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
  // The lock is held until the process ends, however it ends.
  db.run("PRAGMA locking_mode = EXCLUSIVE");
  db.run("PRAGMA journal_mode = WAL");
  db.run("PRAGMA synchronous = NORMAL");
  // Triggers make SQLite journal each statement, which must not go to disk.
  db.run("PRAGMA temp_store = MEMORY");
  db.run("PRAGMA cache_size = -32768");
  db.run("PRAGMA wal_autocheckpoint = 2048");
  db.run("BEGIN EXCLUSIVE");
  const version = db.query<{ user_version: number }, []>("PRAGMA user_version").get()?.user_version ?? 0;
  if (version > SCHEMA_VERSION) {
    throw new Error(
      `${db.filename} was written by a newer a2a-mesh. Upgrade, or delete it to have it rebuilt from the log.`,
    );
  }
  if (version === 0) db.run(SCHEMA);
  db.run("COMMIT");
  return db;
}
