import type { Sighting } from "../fold/state.ts";
import { KeyIndex } from "./key-index.ts";
import type { Sql } from "./sql.ts";

/** Finding one parses its whole row. */
const ITEMS_IN_A_ROW = 64;
const FINGERPRINT_BYTES = Uint32Array.BYTES_PER_ELEMENT;

export type KeyedSighting = [key: string, sighting: Sighting];

/**
 * Dedupe keys, stored in the order they came and found through an index in memory.
 * Keys are random, so an index on disk would cost a page write for every task.
 */
export class Sightings {
  private readonly unwritten = new Map<string, Sighting>();
  private index: KeyIndex;

  constructor(private readonly sql: Sql) {
    this.index = this.readIndex();
  }

  /** The latest under that key. */
  get(key: string): Sighting | undefined {
    const recent = this.unwritten.get(key);
    if (recent) return recent;
    for (const row of this.index.rowsOf(fingerprintOf(key)).sort((a, b) => b - a)) {
      const [items] = this.sql.docs<KeyedSighting[]>("SELECT doc FROM sighting_rows WHERE id = ?", row);
      const found = items?.find(([other]) => other === key);
      if (found) return found[1];
    }
    return undefined;
  }

  add(key: string, sighting: Sighting): void {
    this.unwritten.set(key, sighting);
    if (this.unwritten.size >= ITEMS_IN_A_ROW) this.write();
  }

  /** Oldest first. A key that was seen again after its time comes twice, until the next sweep. */
  *all(): Generator<KeyedSighting> {
    for (const { doc } of this.sql.each<{ doc: string }>("SELECT doc FROM sighting_rows ORDER BY id")) {
      yield* JSON.parse(doc);
    }
    yield* this.unwritten;
  }

  hasPast(now: number): boolean {
    this.write();
    return this.sql.get("SELECT 1 FROM sighting_rows WHERE first_until <= ? LIMIT 1", now) !== undefined;
  }

  /** Goes key by key, since gateways cut their rows differently and must forget alike. */
  sweep(now: number): void {
    this.write();
    this.sql.run("DELETE FROM sighting_rows WHERE first_until <= ?1 AND last_until <= ?1", now);
    const mixed = "SELECT id, doc FROM sighting_rows WHERE first_until <= ?";
    for (const { id, doc } of this.sql.all<{ id: number; doc: string }>(mixed, now)) {
      const items: KeyedSighting[] = JSON.parse(doc);
      const kept = items.filter(([, { until }]) => until > now);
      this.saveRow(id, kept);
    }
  }

  clear(): void {
    this.sql.run("DELETE FROM sighting_rows");
    this.unwritten.clear();
    this.index = this.readIndex();
  }

  write(): void {
    if (this.unwritten.size === 0) return;
    const row = (this.sql.get<{ last: number | null }>("SELECT max(id) AS last FROM sighting_rows")?.last ?? 0) + 1;
    const fingerprints = this.saveRow(row, [...this.unwritten]);
    this.unwritten.clear();
    if (this.index.hasRoomFor(fingerprints.length)) this.index.add(fingerprints, row);
    else this.index = this.readIndex();
  }

  private saveRow(id: number, items: KeyedSighting[]): Uint32Array {
    const fingerprints = Uint32Array.from(items.map(([key]) => fingerprintOf(key)));
    const untils = items.map(([, { until }]) => until);
    const columns = [id, Math.min(...untils), Math.max(...untils), fingerprints, JSON.stringify(items)];
    this.sql.run("REPLACE INTO sighting_rows VALUES (?, ?, ?, ?, ?)", ...columns);
    return fingerprints;
  }

  /** From the covering index, which leaves the bulk of each row unread. */
  private readIndex(): KeyIndex {
    const from = "FROM sighting_rows INDEXED BY sighting_rows_by_time";
    const size = this.sql.get<{ bytes: number }>(`SELECT total(length(fingerprints)) AS bytes ${from}`);
    const index = new KeyIndex((size?.bytes ?? 0) / FINGERPRINT_BYTES);
    for (const row of this.sql.each<{ id: number; fingerprints: Uint8Array }>(`SELECT id, fingerprints ${from}`)) {
      index.add(new Uint32Array(row.fingerprints.buffer), row.id);
    }
    return index;
  }
}

/** Stored, so it must never change. With 31 bits it stays an integer to the engine. */
function fingerprintOf(key: string): number {
  return Bun.hash.crc32(key) >>> 1;
}
