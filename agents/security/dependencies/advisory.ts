import { z } from "zod";
import type { Dependency } from "./read.ts";
import { compareVersions } from "./versions.ts";

const event = z.object({
  introduced: z.string().optional(),
  fixed: z.string().optional(),
  last_affected: z.string().optional(),
});

const affected = z.object({
  package: z.object({ ecosystem: z.string(), name: z.string() }).optional(),
  versions: z.array(z.string()).nullish(),
  ranges: z.array(z.object({ type: z.string(), events: z.array(event) })).nullish(),
});

/** The fields of an OSV record that a finding needs. */
export const advisory = z.object({
  id: z.string(),
  summary: z.string().optional(),
  aliases: z.array(z.string()).nullish(),
  withdrawn: z.string().optional(),
  affected: z.array(affected).nullish(),
  database_specific: z
    .object({ severity: z.string().optional(), cwe_ids: z.array(z.string()).optional() })
    .optional()
    .catch(undefined),
});

export type Advisory = z.infer<typeof advisory>;
type Affected = z.infer<typeof affected>;
type Event = z.infer<typeof event>;

/** Gives, for each dependency in turn, the advisories that affect it. */
export type AdvisorySource = (dependencies: Dependency[], signal?: AbortSignal) => Promise<Advisory[][]>;

/** PyPI and NuGet take several spellings for one name. */
export function packageKey({ ecosystem, name }: { ecosystem: string; name: string }): string {
  if (ecosystem === "PyPI") return `PyPI ${name.toLowerCase().replace(/[-_.]+/g, "-")}`;
  return `${ecosystem} ${ecosystem === "NuGet" ? name.toLowerCase() : name}`;
}

export function affects(record: Advisory, dependency: Dependency): boolean {
  const { version } = dependency;
  return entriesFor(record, dependency).some(
    (entry) =>
      entry.versions?.some((listed) => compareVersions(listed, version) === 0) ||
      timelinesOf(entry).some((events) => isWithin(events, version)),
  );
}

/** The first fixed version after the dependency's own. */
export function fixedVersion(record: Advisory, dependency: Dependency): string | undefined {
  const events = entriesFor(record, dependency).flatMap(timelinesOf).flat();
  const fixes = events.flatMap(({ fixed }) => fixed ?? []).sort(compareVersions);
  return fixes.find((fixed) => compareVersions(fixed, dependency.version) > 0);
}

function entriesFor(record: Advisory, dependency: Dependency): Affected[] {
  return (record.affected ?? []).filter(
    (entry) => entry.package && packageKey(entry.package) === packageKey(dependency),
  );
}

function timelinesOf(entry: Affected): Event[][] {
  return (entry.ranges ?? []).filter(({ type }) => type !== "GIT").map(({ events }) => events);
}

function isWithin(events: Event[], version: string): boolean {
  const versionOf = (event: Event): string => event.introduced ?? event.fixed ?? event.last_affected ?? "0";
  let within = false;
  for (const event of events.toSorted((a, b) => compareVersions(versionOf(a), versionOf(b)))) {
    const order = event.introduced === "0" ? 1 : compareVersions(version, versionOf(event));
    if (event.introduced && order >= 0) within = true;
    if ((event.fixed && order >= 0) || (event.last_affected && order > 0)) within = false;
  }
  return within;
}
