import type { Json } from "a2a-mesh";
import { z } from "zod";
import { addedLines, type Change, isScannerReport } from "../common/change.ts";
import type { Severity } from "../common/finding.ts";
import { decodeText } from "../common/text.ts";
import type { Audit } from "./audit.ts";
import { isIntroduced } from "./excerpt.ts";

const text = z.object({ text: z.string().optional() }).optional();
const level = z.enum(["error", "warning", "note", "none"]).optional();
const properties = z.object({ tags: z.array(z.string()).optional(), "security-severity": z.unknown().optional() });
const artifactLocation = z.object({ uri: z.string().optional(), index: z.int().optional() }).optional();
const region = z.object({ startLine: z.int().optional(), endLine: z.int().optional() }).optional();

const sarifRule = z.object({
  id: z.string(),
  shortDescription: text,
  help: text,
  helpUri: z.string().optional(),
  defaultConfiguration: z.object({ level }).optional(),
  properties: properties.optional(),
});
const component = z.object({ name: z.string(), rules: z.array(sarifRule).nullish() });

const sarifResult = z.object({
  ruleId: z.string().optional(),
  ruleIndex: z.int().optional(),
  kind: z.string().default("fail"),
  level,
  message: text,
  baselineState: z.string().optional(),
  suppressions: z.array(z.object({ kind: z.string(), status: z.string().default("accepted") })).nullish(),
  locations: z.array(z.object({ physicalLocation: z.object({ artifactLocation, region }).optional() })).nullish(),
  properties: properties.optional(),
});

const sarifRun = z.object({
  tool: z.object({ driver: component, extensions: z.array(component).default([]) }),
  artifacts: z.array(z.object({ location: artifactLocation })).optional(),
  results: z.array(sarifResult).nullish(),
});
const sarifLog = z.object({ version: z.literal("2.1.0"), runs: z.array(sarifRun) });

type SarifRule = z.infer<typeof sarifRule>;
type SarifResult = z.infer<typeof sarifResult>;
type SarifRun = z.infer<typeof sarifRun>;
/** For each changed path, the numbers of its added lines, in order. */
type AddedLines = Map<string, number[]>;

const BY_LEVEL = { error: "high", warning: "medium", note: "low", none: "info" } as const;

/** Takes over those results of attached SARIF logs that lie on added lines. */
export async function mergeScannerReports(change: Change, data: Json[], audit: Audit): Promise<void> {
  const logs: [name: string, value: unknown][] = data.filter(hasRuns).map((value) => ["A data part", value]);
  for (const file of change.attachments) {
    if (!isScannerReport(file) && !/\.json$/i.test(file.name ?? "") && !file.type.includes("json")) continue;
    const value = await readJson(file);
    if (isScannerReport(file) || hasRuns(value)) logs.push([file.name, value]);
  }
  if (logs.length === 0) return;

  const added = addedLinesByPath(change);
  for (const [name, value] of logs) {
    const log = sarifLog.safeParse(value);
    const fault = log.error?.issues[0]?.path.join(".") || "its start";
    if (log.error) audit.gap(`${name} is not SARIF 2.1.0 (see ${fault}), so its results were not merged.`);
    for (const run of log.data?.runs ?? []) await mergeRun(run, added, audit);
  }
}

async function readJson(file: File): Promise<unknown> {
  try {
    return JSON.parse(decodeText(await file.bytes()));
  } catch {
    return undefined;
  }
}

function hasRuns(value: unknown): boolean {
  return typeof value === "object" && value !== null && "runs" in value && "version" in value;
}

function addedLinesByPath(change: Change): AddedLines {
  const added: AddedLines = new Map();
  for (const [path, versions] of Map.groupBy(change.files, (file) => file.path)) {
    const numbers = versions.flatMap(addedLines).flatMap((line) => (isIntroduced(line) ? line.line : []));
    added.set(
      path,
      numbers.sort((a, b) => a - b),
    );
  }
  return added;
}

async function mergeRun(run: SarifRun, added: AddedLines, audit: Audit): Promise<void> {
  const { driver, extensions } = run.tool;
  const rules = new Map([driver, ...extensions].flatMap((part) => part.rules ?? []).map((rule) => [rule.id, rule]));
  let elsewhere = 0;
  for (const result of (run.results ?? []).filter(stands)) {
    await audit.breathe();
    const place = placeOf(result, run, added);
    if (!place) {
      elsewhere++;
      continue;
    }
    const rule = rules.get(result.ruleId ?? "") ?? driver.rules?.[result.ruleIndex ?? -1];
    const cwe = /cwe-0*(\d{1,5})/i.exec(rule?.properties?.tags?.join() ?? "")?.[1];
    audit.report({
      rule: `sarif/${result.ruleId ?? rule?.id ?? "result"}`,
      severity: severityOf(result, rule),
      ...place,
      message: result.message?.text ?? rule?.shortDescription?.text ?? `${driver.name} reports a fault here.`,
      fix: rule?.help?.text ?? `See ${rule?.helpUri ?? `the documentation of ${driver.name}`}.`,
      ...(cwe && { cwe: `CWE-${cwe}` }),
      source: driver.name,
    });
  }
  if (elsewhere > 0) audit.note(`Results of ${driver.name} that are not on added lines (${elsewhere}) are left out.`);
}

/** A suppression "inSource" is a comment in the reviewed text, so it does not count. */
function stands({ kind, baselineState, suppressions }: SarifResult): boolean {
  const dismissed = suppressions?.some(({ kind, status }) => kind === "external" && status === "accepted");
  return kind !== "pass" && kind !== "notApplicable" && baselineState !== "absent" && !dismissed;
}

function placeOf(result: SarifResult, run: SarifRun, added: AddedLines): { file: string; line: number } | undefined {
  for (const { physicalLocation } of result.locations ?? []) {
    const { artifactLocation: artifact, region } = physicalLocation ?? {};
    const file = changedPath(artifact?.uri ?? run.artifacts?.[artifact?.index ?? -1]?.location?.uri ?? "", added);
    const first = region?.startLine ?? 1;
    const last = region?.endLine ?? region?.startLine ?? Number.POSITIVE_INFINITY;
    const line = firstAtLeast(added.get(file ?? "") ?? [], first);
    if (file && line !== undefined && line <= last) return { file, line };
  }
  return undefined;
}

/** An absolute URI starts with the scanner's own checkout, so its longest tail that is a changed path is taken. */
function changedPath(uri: string, added: AddedLines): string | undefined {
  const path = decoded(uri.slice(0, 4096)).replaceAll("\\", "/").replace(/^\.\//, "");
  if (!/^(?:\/|\w+:)/.test(path)) return added.has(path) ? path : undefined;
  const segments = path.split("/").slice(-64);
  return segments.map((_, index) => segments.slice(index).join("/")).find((tail) => added.has(tail));
}

function decoded(uri: string): string {
  try {
    return decodeURIComponent(uri);
  } catch {
    return uri;
  }
}

function firstAtLeast(sorted: number[], least: number): number | undefined {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] ?? 0) < least) low = middle + 1;
    else high = middle;
  }
  return sorted[low];
}

function severityOf(result: SarifResult, rule: SarifRule | undefined): Severity {
  const score = Number(result.properties?.["security-severity"] ?? rule?.properties?.["security-severity"]);
  if (score >= 9) return "critical";
  if (score >= 7) return "high";
  if (score >= 4) return "medium";
  if (score > 0) return "low";
  return BY_LEVEL[result.level ?? (result.kind === "fail" ? (rule?.defaultConfiguration?.level ?? "warning") : "none")];
}
