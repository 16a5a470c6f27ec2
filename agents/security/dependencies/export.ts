import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { breather, decodeText } from "../../common/text.ts";
import { type Advisory, type AdvisorySource, advisory, affects, packageKey } from "./advisory.ts";

/** Each package's advisories, as JSON: an export holds hundreds of thousands, and text takes the least memory. */
type Index = Map<string, string[]>;

const EXPORT_FILE = /\.(?:json|zip)$/i;
/** How many of an archive's entries are unpacked between two breaths. */
const ENTRIES_AT_ONCE = 4000;

let cached: { stamp: string; index: Promise<Index> } | undefined;

/** Advisories from OSV's zip files or JSON records, or a folder of them. They are read once, and again when changed. */
export async function exportSource(path: string): Promise<AdvisorySource> {
  const found = await stat(path).catch(() => undefined);
  if (!found) throw new Error(`MESH_OSV: ${path} does not exist. Name an OSV export, or the URL of the OSV API.`);
  const names = found.isDirectory() ? await readdir(path, { recursive: true }) : [""];
  const files = names.map((name) => join(path, name)).filter((file) => EXPORT_FILE.test(file));
  if (files.length === 0) throw new Error(`MESH_OSV: ${path} holds no .json or .zip file of OSV advisories.`);

  return async (dependencies) => {
    const index = await indexOf(files);
    const breathe = breather();
    const answers: Advisory[][] = [];
    for (const dependency of dependencies) {
      const records = (index.get(packageKey(dependency)) ?? []).map((json): Advisory => JSON.parse(json));
      answers.push(records.filter((record) => affects(record, dependency)));
      await breathe();
    }
    return answers;
  };
}

async function indexOf(files: string[]): Promise<Index> {
  const hasher = new Bun.CryptoHasher("sha256");
  for (const file of files) {
    const { mtimeMs, size } = await stat(file);
    hasher.update(`${file} ${mtimeMs} ${size}\n`);
  }
  const stamp = hasher.digest("hex");
  if (cached?.stamp !== stamp) cached = { stamp, index: buildIndex(files) };
  return cached.index;
}

async function buildIndex(files: string[]): Promise<Index> {
  const index: Index = new Map();
  const breathe = breather();
  for (const file of files) {
    const bytes = await Bun.file(file).bytes();
    try {
      for (const record of /\.zip$/i.test(file) ? unpack(bytes) : [bytes]) {
        addRecord(index, JSON.parse(decodeText(record)));
        await breathe();
      }
    } catch (error) {
      throw new Error(`${file} is damaged (${(error as Error).message})`);
    }
  }
  if (index.size === 0) throw new Error("the export holds no OSV advisories");
  return index;
}

function* unpack(archive: Uint8Array): Generator<Uint8Array> {
  for (let first = 0, seen = 1; first < seen; first += ENTRIES_AT_ONCE) {
    seen = 0;
    const filter = ({ name }: { name: string }): boolean =>
      seen++ >= first && seen <= first + ENTRIES_AT_ONCE && name.endsWith(".json") && !name.startsWith("__MACOSX");
    yield* Object.values(unzipSync(archive, { filter }));
  }
}

function addRecord(index: Index, value: unknown): void {
  const record = advisory.safeParse(value).data;
  const keys = new Set(record?.affected?.flatMap((entry) => (entry.package ? packageKey(entry.package) : [])));
  const json = JSON.stringify(record);
  for (const key of keys) {
    if (!index.has(key)) index.set(key, []);
    index.get(key)?.push(json);
  }
}
