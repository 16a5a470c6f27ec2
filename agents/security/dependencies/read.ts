import type { ChangedFile, DiffLine } from "../../common/change.ts";
import { isIntroduced, newSide, oldSide } from "../excerpt.ts";
import { FORMATS, type Format } from "./formats.ts";

export interface Dependency {
  /** As OSV spells it. */
  ecosystem: string;
  name: string;
  version: string;
  /** The manifest gives a range, and `version` is the lowest that it allows. */
  range: boolean;
  file: string;
  line: number;
}

interface Entry {
  name: string;
  version: string;
  range: boolean;
  row: DiffLine;
}

/** No entry is this long, and the patterns need not be careful below it. */
const LONGEST_ROW = 400;

/** The dependencies that a manifest or lockfile gains, or whose version changes. */
export function changedDependencies(file: ChangedFile): Dependency[] {
  const format = FORMATS.find(({ files }) => files.test(file.path));
  if (!format) return [];
  const before = file.hunks.flatMap((hunk) => entriesIn(oldSide(hunk), format));
  const known = new Set(before.map(({ name, version }) => `${name} ${version}`));
  return file.hunks
    .flatMap((hunk) => entriesIn(newSide(hunk), format))
    .filter(({ name, version, row }) => isIntroduced(row) && !known.has(`${name} ${version}`))
    .map(({ row, ...entry }) => ({ ecosystem: format.ecosystem, ...entry, file: file.path, line: row.line }));
}

function entriesIn(rows: DiffLine[], format: Format): Entry[] {
  const entries: Entry[] = [];
  let group: string | undefined;
  let named: { name: string; row: DiffLine } | undefined;
  let wanted = true;
  for (const row of rows) {
    const text = row.text.trim().slice(0, LONGEST_ROW);
    const heading = format.section?.heading.exec(text);
    if (heading) wanted = format.section?.wanted.test(heading[0]) ?? true;
    const found = format.patterns.map((pattern) => pattern.exec(text)?.groups).find(Boolean);
    if (!found || !wanted) continue;

    group = found.group ?? group;
    if (found.name) named = { name: format.grouped ? `${group}:${found.name}` : found.name, row };
    if (!found.version || !named) continue;
    const range = found.range === undefined ? (format.bareIsRange ?? false) : !/^={1,3}$/.test(found.range);
    entries.push({ name: named.name, version: found.version, range, row: row.kind === "context" ? named.row : row });
    named = undefined;
  }
  return entries;
}
