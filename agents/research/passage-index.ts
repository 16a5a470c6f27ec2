import { Database } from "bun:sqlite";
import { breather } from "../common/text.ts";
import type { Excerpt } from "./documents/split.ts";
import { TOKENIZER, wordsOf } from "./words.ts";

const BATCH = 50;

export interface Entry {
  source: string;
  location: string | null;
  quote: string;
  /** The searchable words of its file name and headings. */
  title: string;
  /** The searchable words of the quote. */
  body: string;
}

/** A full-text index of passages, in memory. */
export class PassageIndex implements Disposable {
  readonly #database = new Database(":memory:");
  readonly #rowsBySource = new Map<string, number[]>();
  #lastRow = 0;

  constructor() {
    const columns = "title, body, source UNINDEXED, location UNINDEXED, quote UNINDEXED";
    this.#database.run(`CREATE VIRTUAL TABLE passages USING fts5 (${columns}, tokenize = '${TOKENIZER}')`);
    this.#database.run("CREATE VIRTUAL TABLE terms USING fts5vocab (passages, row)");
  }

  get sources(): string[] {
    return [...this.#rowsBySource.keys()];
  }

  get size(): number {
    return this.#rowsBySource.values().reduce((sum, rows) => sum + rows.length, 0);
  }

  async add(source: string, excerpts: Excerpt[]): Promise<void> {
    const rows = this.#rowsBySource.get(source) ?? [];
    this.#rowsBySource.set(source, rows);
    const fileName = source.slice(source.lastIndexOf("/") + 1).replace(/\.\w+$/, "");
    const insert = this.#database.query(
      "INSERT INTO passages (rowid, title, body, source, location, quote) VALUES (?, ?, ?, ?, ?, ?)",
    );
    await this.#inBatches(excerpts, ({ text, headings, location }) => {
      const title = wordsOf([fileName, ...headings].join(" ")).join(" ");
      insert.run(++this.#lastRow, title, wordsOf(text).join(" "), source, location ?? null, text);
      rows.push(this.#lastRow);
    });
  }

  async remove(source: string): Promise<void> {
    const remove = this.#database.query("DELETE FROM passages WHERE rowid = ?");
    await this.#inBatches(this.#rowsBySource.get(source) ?? [], (row) => remove.run(row));
    this.#rowsBySource.delete(source);
  }

  /** The best passages with any of the words. Each word is quoted, so none is read as FTS5 syntax. */
  matching(words: string[], limit: number): Entry[] {
    const query = words.map((word) => `"${word}"`).join(" OR ");
    const sql = "SELECT * FROM passages WHERE passages MATCH ? ORDER BY rank LIMIT ?";
    return words.length === 0 ? [] : this.#database.query<Entry, [string, number]>(sql).all(query, limit);
  }

  opening(source: string, limit: number): Entry[] {
    const select = this.#database.query<Entry, [number]>("SELECT * FROM passages WHERE rowid = ?");
    return (this.#rowsBySource.get(source) ?? []).slice(0, limit).flatMap((row) => select.all(row));
  }

  /** How many passages hold a stem. */
  frequencyOf(stem: string): number {
    return this.#database.query<{ doc: number }, [string]>("SELECT doc FROM terms WHERE term = ?").get(stem)?.doc ?? 0;
  }

  [Symbol.dispose](): void {
    this.#database.close();
  }

  async #inBatches<Item>(items: Item[], write: (item: Item) => void): Promise<void> {
    const breathe = breather();
    const writeAll = this.#database.transaction((batch: Item[]) => batch.forEach(write));
    for (let start = 0; start < items.length; start += BATCH) {
      writeAll(items.slice(start, start + BATCH));
      await breathe();
    }
  }
}
