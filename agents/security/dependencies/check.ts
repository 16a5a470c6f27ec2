import type { ChangedFile } from "../../common/change.ts";
import type { Severity } from "../../common/finding.ts";
import type { Audit } from "../audit.ts";
import { type Advisory, type AdvisorySource, fixedVersion } from "./advisory.ts";
import { apiSource } from "./api.ts";
import { exportSource } from "./export.ts";
import { changedDependencies, type Dependency } from "./read.ts";

const RATINGS: Record<string, Severity> = { CRITICAL: "critical", HIGH: "high", MODERATE: "medium", LOW: "low" };

/** The source that MESH_OSV names, if any. */
export async function advisorySource(): Promise<AdvisorySource | undefined> {
  const setting = process.env.MESH_OSV?.trim();
  if (!setting) return undefined;
  return /^https?:/i.test(setting) ? apiSource(setting) : exportSource(setting);
}

export async function checkDependencies(files: ChangedFile[], source: AdvisorySource, audit: Audit): Promise<void> {
  const perFile: Dependency[][] = [];
  for (const file of files) {
    perFile.push(changedDependencies(file));
    await audit.breathe();
  }
  const dependencies = onceEach(perFile.flat());
  if (dependencies.length === 0) return;

  let answers: Advisory[][];
  try {
    answers = await source(dependencies, audit.signal);
  } catch (error) {
    audit.signal?.throwIfAborted();
    audit.skip("advisories");
    audit.gap(`Changed dependencies were not checked for advisories: ${(error as Error).message}. Check MESH_OSV.`);
    return;
  }
  for (const [index, dependency] of dependencies.entries()) {
    for (const record of distinct(answers[index] ?? [])) report(record, dependency, audit);
  }
}

/** A version that is in both a manifest and its lockfile counts once, where it is pinned. */
function onceEach(dependencies: Dependency[]): Dependency[] {
  const groups = Map.groupBy(dependencies, ({ ecosystem, name, version, file }) =>
    [ecosystem, name, version, file.slice(0, file.lastIndexOf("/") + 1)].join(" "),
  );
  return [...groups.values()].flatMap((group) => group.find(({ range }) => !range) ?? group.slice(0, 1));
}

/** Several databases publish one fault under their own ids. The record that rates it is kept. */
function distinct(records: Advisory[]): Advisory[] {
  const rated = (record: Advisory): number => Number(record.database_specific?.severity !== undefined);
  const current = records.filter(({ withdrawn }) => !withdrawn).sort((a, b) => rated(b) - rated(a));
  const seen = new Set<string>();
  return current.filter(({ id, aliases }) => {
    const names = [id, ...(aliases ?? [])];
    const known = names.some((name) => seen.has(name));
    for (const name of names) seen.add(name);
    return !known;
  });
}

function report(record: Advisory, dependency: Dependency, audit: Audit): void {
  const { name, version, range, file, line } = dependency;
  const fixed = fixedVersion(record, dependency);
  const subject = range ? `${name} may resolve to ${version}, which` : `${name} ${version}`;
  const cwe = record.database_specific?.cwe_ids?.find((id) => /^CWE-\d{1,5}$/.test(id)) ?? "CWE-1395";
  const message = `${subject} is affected by ${record.id}${record.summary ? `: ${record.summary}` : "."}`;
  const fix = fixed ? `Use ${name} ${fixed} or later.` : `No fixed version is known. Replace or remove ${name}.`;
  const severity = severityOf(record, range);
  audit.report({ rule: `advisory/${record.id}`, severity, file, line, message, fix, cwe }, name);
}

function severityOf(record: Advisory, range: boolean): Severity {
  if (record.id.startsWith("MAL-")) return "critical";
  const rating = RATINGS[record.database_specific?.severity?.toUpperCase() ?? ""] ?? "medium";
  // A range may well resolve to a fixed version, so it does not block.
  return range && rating === "critical" ? "high" : rating;
}
