import type { Stats } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { readDocument } from "./documents/read.ts";
import { PassageIndex } from "./passage-index.ts";

const MAX_FILE_BYTES = 50 * 1024 * 1024;
/** Other office formats are listed so that they are reported as unreadable, not passed over in silence. */
const DOCUMENT = /\.(mdx?|markdown|te?xt|rst|adoc|x?html?|pdf|docx?|odt|rtf|pptx?|xlsx?)$|^readme$/i;
const IGNORED = /^(\.|~\$|node_modules$)/;

export interface Unreadable {
  source: string;
  reason: string;
}

/** A folder's documents. Each is indexed once, and again only when it has changed. */
export class KnowledgeFolder {
  readonly #index = new PassageIndex();
  readonly #files = new Map<string, { version: string; fault?: string; guessed: boolean }>();
  #turn: Promise<unknown> = Promise.resolve();
  #nextRefresh: Promise<Unreadable[]> | undefined;

  constructor(readonly path: string) {}

  /** Brings the index up to date, and says what could not be read. Callers who wait together share one pass. */
  refresh(): Promise<Unreadable[]> {
    this.#nextRefresh ??= this.use(() => {
      this.#nextRefresh = undefined;
      return this.#scan();
    });
    return this.#nextRefresh;
  }

  /** The documents whose encoding was a guess. */
  get guessed(): string[] {
    return [...this.#files].filter(([, { guessed }]) => guessed).map(([source]) => source);
  }

  /** Takes turns with refreshes, so that no search sees a document half replaced. */
  use<Result>(work: (index: PassageIndex) => Result | Promise<Result>): Promise<Result> {
    const result = this.#turn.then(() => work(this.#index));
    this.#turn = result.catch(() => undefined);
    return result;
  }

  async #scan(): Promise<Unreadable[]> {
    const unreadable: Unreadable[] = [];
    const gone = new Set(this.#files.keys());
    for await (const found of documentsIn(this.path, "", new Set())) {
      const { source } = found;
      const fault = "reason" in found ? found.reason : await this.#update(source, found.stats);
      if (fault) unreadable.push({ source, reason: fault });
      if ("stats" in found) gone.delete(source);
    }
    for (const source of gone) {
      await this.#index.remove(source);
      this.#files.delete(source);
    }
    return unreadable;
  }

  async #update(source: string, { ino, size, mtimeMs, ctimeMs }: Stats): Promise<string | undefined> {
    const version = `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
    const known = this.#files.get(source);
    if (known?.version === version) return known.fault;

    await this.#index.remove(source);
    let fault: string | undefined;
    let guessed = false;
    try {
      if (size > MAX_FILE_BYTES) throw new Error("It is larger than 50 MiB. Split it.");
      const bytes = await Bun.file(join(this.path, source)).bytes();
      const document = await readDocument(source, "", bytes);
      await this.#index.add(source, document.excerpts);
      guessed = document.guessed;
    } catch (error) {
      fault = reasonOf(error);
    }
    this.#files.set(source, { version, fault, guessed });
    return fault;
  }
}

/** Follows links, as a mounted volume is made of them, but enters no folder twice. */
async function* documentsIn(
  root: string,
  source: string,
  visited: Set<string>,
): AsyncGenerator<{ source: string; stats: Stats } | Unreadable> {
  try {
    const stats = await stat(join(root, source));
    if (stats.isFile() && DOCUMENT.test(source.slice(source.lastIndexOf("/") + 1))) yield { source, stats };
    const identity = `${stats.dev} ${stats.ino}`;
    if (!stats.isDirectory() || visited.has(identity)) return;
    visited.add(identity);
    for (const name of (await readdir(join(root, source))).sort()) {
      if (!IGNORED.test(name)) yield* documentsIn(root, source ? `${source}/${name}` : name, visited);
    }
  } catch (error) {
    yield { source: source || "MESH_KNOWLEDGE_DIR", reason: reasonOf(error) };
  }
}

/** A system error's own message would show callers the worker's paths. */
function reasonOf(error: unknown): string {
  const { code, message } = error as NodeJS.ErrnoException;
  return code ? `It cannot be opened (${code}).` : message;
}

let current: KnowledgeFolder | undefined;

/** The folder in `MESH_KNOWLEDGE_DIR`. Its index lasts as long as the process. */
export function knowledgeFolder(): KnowledgeFolder | undefined {
  const setting = process.env.MESH_KNOWLEDGE_DIR?.trim();
  if (!setting) return undefined;
  if (current?.path !== resolve(setting)) current = new KnowledgeFolder(resolve(setting));
  return current;
}

/** Refuses a setting that names no folder, and starts on the index so that the first question need not wait for all of it. */
export async function prepareKnowledge(): Promise<void> {
  const folder = knowledgeFolder();
  if (!folder) return;
  const stats = await stat(folder.path).catch(() => undefined);
  if (!stats?.isDirectory()) {
    throw new Error(`MESH_KNOWLEDGE_DIR: ${folder.path} is not a folder. Name a folder of documents, or unset it.`);
  }
  void folder.refresh();
}
