import { Roster } from "../../shared/roster.ts";
import type { Sql } from "./sql.ts";

/** Reading one item parses its whole row. */
const ITEMS_IN_A_ROW = 64;

/** A list for each task that only grows, numbered from 1. Its newest items wait in memory, to be written together. */
export class Lists<Item> {
  private readonly unwritten = new Roster<{ after: number; items: Item[] }>();
  private readonly insert: string;
  private readonly select: string;

  constructor(
    private readonly sql: Sql,
    table: "updates" | "journal",
  ) {
    this.insert = `INSERT INTO ${table} VALUES (?, ?, ?)`;
    this.select = `SELECT last, items FROM ${table} WHERE task = ?1 AND last > ?2
      AND last <= coalesce((SELECT min(last) FROM ${table} WHERE task = ?1 AND last >= ?3), ?3) ORDER BY last`;
  }

  add(task: string, number: number, item: Item): void {
    const tail = this.unwritten.get(task);
    if (tail) tail.items.push(item);
    else this.unwritten.set(task, { after: number - 1, items: [item] });
  }

  /** Items `after + 1` to `upTo`. */
  read(task: string, after: number, upTo: number): Item[] {
    if (upTo <= after) return [];
    const tail = this.unwritten.get(task);
    const within = (start: number, items: Item[]): Item[] =>
      items.slice(Math.max(0, after - start), Math.max(0, upTo - start));
    const newest = tail ? within(tail.after, tail.items) : [];
    if (tail && tail.after <= after) return newest;

    const rows = this.sql.all<{ last: number; items: string }>(this.select, task, after, upTo);
    const older = rows.flatMap((row) => {
      const items: Item[] = JSON.parse(row.items);
      return within(row.last - items.length, items);
    });
    return older.concat(newest);
  }

  write(task: string): void {
    const { after, items } = this.unwritten.get(task) ?? { after: 0, items: [] };
    for (let start = 0; start < items.length; start += ITEMS_IN_A_ROW) {
      const row = items.slice(start, start + ITEMS_IN_A_ROW);
      this.sql.run(this.insert, task, after + start + row.length, JSON.stringify(row));
    }
    this.unwritten.delete(task);
  }
}
