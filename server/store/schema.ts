import type { Database } from "bun:sqlite";
import type { Sighting } from "../fold/state.ts";
import { Sightings } from "./sightings.ts";
import { Sql } from "./sql.ts";

const SCHEMA_VERSION = 2;

const SIGHTINGS = `
  CREATE TABLE sighting_rows (
    id INTEGER PRIMARY KEY, first_until INTEGER NOT NULL, last_until INTEGER NOT NULL, fingerprints BLOB NOT NULL,
    doc TEXT NOT NULL
  );
  CREATE INDEX sighting_rows_by_time ON sighting_rows (first_until, fingerprints);
`;

const TALLY_TRIGGERS = `
  CREATE TRIGGER tally_insert AFTER INSERT ON tasks BEGIN ${tally("new", 1)} END;
  CREATE TRIGGER tally_delete AFTER DELETE ON tasks BEGIN ${tally("old", -1)} END;
  CREATE TRIGGER tally_update AFTER UPDATE ON tasks WHEN old.state != new.state OR old.phase != new.phase
    BEGIN ${tally("old", -1)} ${tally("new", 1)} END;
`;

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
  ${TALLY_TRIGGERS}

  -- A row holds the items that were written together, up to and including number "last".
  CREATE TABLE updates (task TEXT NOT NULL, last INTEGER NOT NULL, items TEXT NOT NULL, PRIMARY KEY (task, last));
  CREATE TABLE journal (task TEXT NOT NULL, last INTEGER NOT NULL, items TEXT NOT NULL, PRIMARY KEY (task, last));

  CREATE TABLE registry (kind TEXT, key TEXT, caller TEXT, at INTEGER, doc TEXT NOT NULL, PRIMARY KEY (kind, key));
  CREATE INDEX registry_by_time ON registry (kind, at);

  ${SIGHTINGS}
`;

/** No upsert: for a statement that could abort midway, SQLite first copies every page that it touches. */
function tally(row: "old" | "new", change: number): string {
  const group = `${row}.agent, ${row}.phase, ${row}.caller, ${row}.state, ${row}.is_root`;
  return `INSERT OR IGNORE INTO tallies VALUES (${group}, 0);
    UPDATE OR IGNORE tallies SET count = count + ${change} WHERE (agent, phase, caller, state, is_root) = (${group});`;
}

/** Creates the tables, or migrates those of an earlier release. The caller holds a transaction. */
export function bringUpToDate(db: Database): void {
  const version = db.query<{ user_version: number }, []>("PRAGMA user_version").get()?.user_version ?? 0;
  if (version === SCHEMA_VERSION) return;
  if (version > SCHEMA_VERSION) {
    throw new Error(
      `${db.filename} was written by a newer a2a-mesh. Upgrade, or delete it to have it rebuilt from the log.`,
    );
  }
  if (version === 0) db.run(SCHEMA);
  else migrateFrom1(db);
  db.run(`PRAGMA user_version = ${SCHEMA_VERSION}`);
}

/** Version 1 has slower triggers, and a row for each dedupe key. */
function migrateFrom1(db: Database): void {
  db.run(`DROP TRIGGER tally_insert; DROP TRIGGER tally_delete; DROP TRIGGER tally_update; ${TALLY_TRIGGERS}`);
  db.run(SIGHTINGS);
  const sql = new Sql(db);
  try {
    const sightings = new Sightings(sql);
    for (const { key, ...sighting } of sql.each<Sighting & { key: string }>("SELECT * FROM sightings ORDER BY until")) {
      sightings.add(key, sighting);
    }
    sightings.write();
  } finally {
    sql.release();
  }
  db.run("DROP TABLE sightings");
}
