import type { Passage } from "../common/passage.ts";
import { maskSecrets } from "../common/secrets.ts";
import { readDocument } from "./documents/read.ts";
import { type KnowledgeFolder, knowledgeFolder, type Unreadable } from "./knowledge.ts";
import { PassageIndex } from "./passage-index.ts";
import { type Query, questionQuery } from "./query.ts";
import { passageOf, rank } from "./rank.ts";

const DEFAULT_LIMIT = 8;

export interface Source {
  name: string;
  open(): File | Promise<File>;
}

/** What one task may search: the knowledge folder, and its own documents in an index that no other task sees. */
export class Library implements Disposable {
  readonly unreadable: Unreadable[] = [];
  /** The documents whose encoding was a guess. */
  readonly guessed: string[] = [];
  readonly #own = new PassageIndex();
  readonly #folder: KnowledgeFolder | undefined = knowledgeFolder();

  /** A source that cannot be read is listed in `unreadable`, and the others are searched all the same. */
  static async open(sources: Source[], signal?: AbortSignal): Promise<Library> {
    const library = new Library();
    // Started together, so that slow servers are waited for side by side.
    const openings = sources.map(({ name, open }) => ({ name, file: Promise.try(open) }));
    await Promise.allSettled(openings.map(({ file }) => file));
    for (const { name, file } of openings) {
      if (!signal?.aborted) await library.#add(name, file);
    }
    for (const fault of (await library.#folder?.refresh()) ?? []) library.unreadable.push(fault);
    for (const source of library.#folder?.guessed ?? []) library.guessed.push(source);
    return library;
  }

  /** The best passages first, or none when the sources have no answer. */
  async search(question: string | Query, limit: number = DEFAULT_LIMIT): Promise<Passage[]> {
    const query = typeof question === "string" ? questionQuery(question) : question;
    return this.#withIndexes((indexes) => rank(indexes, query, limit));
  }

  /** How the task's own documents begin. */
  openings(): Passage[] {
    const { sources } = this.#own;
    const entries = sources.flatMap((source) => this.#own.opening(source, Math.ceil(DEFAULT_LIMIT / sources.length)));
    return entries.slice(0, DEFAULT_LIMIT).map((entry) => passageOf(entry, 0));
  }

  countDocuments(): Promise<number> {
    return this.#withIndexes((indexes) => indexes.flatMap(({ sources }) => sources).length);
  }

  [Symbol.dispose](): void {
    this.#own[Symbol.dispose]();
  }

  async #add(name: string, opening: Promise<File>): Promise<void> {
    const source = (await maskSecrets(name)).slice(0, 500);
    try {
      const file = await opening;
      const { excerpts, guessed } = await readDocument(name, file.type, await file.bytes());
      await this.#own.add(source, excerpts);
      if (guessed) this.guessed.push(source);
    } catch (error) {
      this.unreadable.push({ source, reason: (await maskSecrets((error as Error).message)).slice(0, 500) });
    }
  }

  async #withIndexes<Result>(work: (indexes: PassageIndex[]) => Result): Promise<Result> {
    return this.#folder ? this.#folder.use((index) => work([this.#own, index])) : work([this.#own]);
  }
}
