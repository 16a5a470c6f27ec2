import { Fatal } from "a2a-mesh";
import deprecatedLicenses from "spdx-license-ids/deprecated.json";
import currentLicenses from "spdx-license-ids/index.json";
import { parseDocument } from "yaml";
import { z } from "zod";
import { type Finding, SEVERITIES, type Severity } from "./finding.ts";
import { matchesName, matchesPath } from "./patterns.ts";
import { decodeText } from "./text.ts";

const MAX_POLICY_BYTES = 256 * 1024;
const LICENSE_NAMES = [...currentLicenses, ...deprecatedLicenses, "UNLICENSED"];

const oneOf = <const Values extends readonly string[]>(values: Values) =>
  z.preprocess(
    (value) => (typeof value === "string" ? value.trim().toLowerCase() : value),
    z.enum(values, `must be one of ${values.join(", ")}`),
  );

const text = z.string("must be given, as text").trim().min(1, "must not be empty");

/** A key with nothing after it reads as null in YAML, and means the same as leaving the key out. */
const list = <Item extends z.ZodType>(item: Item, fallback: z.output<Item>[] = []) =>
  z
    .array(item, 'must be a list, such as ["a", "b"]')
    .nullish()
    .transform((items) => items ?? fallback);

const section = <Shape extends z.ZodRawShape>(shape: Shape) => {
  const known = `The keys here are ${Object.keys(shape).join(", ")}`;
  const keys = z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? `has the unknown key "${issue.keys.join('", "')}". ${known}`
        : `must hold keys with values. ${known}`,
  });
  return z.preprocess((value) => value ?? {}, keys);
};

const pathPattern = text
  .refine((pattern) => !pattern.startsWith("!"), 'cannot start with "!". Use an exception')
  // YAML takes them for part of the pattern, which would then match nothing.
  .refine((pattern) => !/^[“”„‘’]/.test(pattern), 'is in curly quotes. Use straight ones (")');

const licensePattern = text.refine(
  (pattern) => /^LicenseRef-/i.test(pattern) || LICENSE_NAMES.some((name) => matchesName(pattern, name)),
  { error: (issue) => `"${issue.input}" matches no SPDX identifier. Write one such as "Apache-2.0" or "GPL-*"` },
);

const dataSeverity = (fallback: Severity) => oneOf([...SEVERITIES, "off"]).default(fallback);

const exception = section({
  rule: text.optional(),
  path: pathPattern.optional(),
  mentions: text.optional(),
  reason: text,
  expires: z.iso.date("must be a date such as 2030-12-31").optional(),
}).refine(({ rule, path, mentions }) => rule ?? path ?? mentions, "must have a rule, a path or mentions");

const policySchema = section({
  thresholds: section({
    block: oneOf([...SEVERITIES, "never"]).default("critical"),
    review: oneOf(SEVERITIES).default("medium"),
  }).refine(({ block, review }) => block === "never" || reaches(block, review), "review must not be above block"),
  licenses: section({ allow: list(licensePattern), review: list(licensePattern), deny: list(licensePattern) }),
  personalData: section({
    email: dataSeverity("medium"),
    phone: dataSeverity("medium"),
    card: dataSeverity("high"),
    iban: dataSeverity("high"),
    ssn: dataSeverity("high"),
    allow: list(text),
  }),
  paths: section({ protected: list(pathPattern, ["CODEOWNERS"]) }),
  exceptions: list(exception),
});

/** Plain data, so it can be a step's result. */
export type Policy = z.infer<typeof policySchema>;
export type Decision = "approved" | "needs-review" | "blocked";

export interface Judgement {
  decision: Decision;
  /** Those that stand, the gravest first. */
  findings: Finding[];
  excepted: { finding: Finding; reason: string }[];
}

export function reaches(severity: Severity, threshold: Severity): boolean {
  return SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(threshold);
}

/** The policy in `MESH_POLICY`, or the defaults. It is read afresh each time, and expired exceptions are left out. */
export async function loadPolicy(path: string | undefined = process.env.MESH_POLICY?.trim()): Promise<Policy> {
  if (!path) return policySchema.parse({});
  try {
    const policy = validate(parse(await read(path), path));
    const today = new Date().toISOString().slice(0, 10);
    return { ...policy, exceptions: policy.exceptions.filter(({ expires = today }) => expires >= today) };
  } catch (error) {
    throw new Fatal(`MESH_POLICY: cannot use ${path}. ${error instanceof Error ? error.message : error}`);
  }
}

async function read(path: string): Promise<string> {
  const file = Bun.file(path);
  if (!(await file.exists())) throw new Error("There is no such file. Correct the path, or unset it for the defaults.");
  if (file.size > MAX_POLICY_BYTES) throw new Error("A policy may be 256 KiB at most. Is this the right file?");
  // Text copied from a web page is often indented with no-break spaces.
  const source = decodeText(await file.bytes()).replaceAll("\u00a0", " ");
  if (source.trim() === "")
    throw new Error("It is empty. Write a policy in it, or unset the setting for the defaults.");
  return source;
}

/** Bun's own YAML parser names no line in its errors, and lets a repeated key replace the first in silence. */
function parse(source: string, path: string): unknown {
  const document = parseDocument(source);
  const isJson = /\.jsonc?$/i.test(path);
  const fault = document.errors.find(({ code }) => !isJson || code === "DUPLICATE_KEY");
  const hint = /(^|[\s[,])\*/.test(source) ? ' A value that starts with "*" needs quotes.' : "";
  try {
    if (fault) throw fault;
    return isJson ? Bun.JSONC.parse(source) : document.toJS();
  } catch (error) {
    const [cause = ""] = (error as Error).message.split(/:?\n/);
    throw new Error(`It is not valid ${isJson ? "JSON" : "YAML"}: ${cause}.${hint}`);
  }
}

function validate(value: unknown): Policy {
  const result = policySchema.safeParse(value);
  if (result.success) return result.data;
  const faults = result.error.issues.map(({ path, message }) => `${z.core.toDotPath(path) || "The file"} ${message}.`);
  throw new Error(faults.join(" "));
}

export function judge(findings: Finding[], policy: Policy): Judgement {
  const standing: Finding[] = [];
  const excepted: Judgement["excepted"] = [];
  for (const finding of findings) {
    const reason = exceptionFor(finding, policy);
    if (reason === undefined) standing.push(finding);
    else excepted.push({ finding, reason });
  }
  standing.sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));
  return { decision: decide(standing[0]?.severity, policy), findings: standing, excepted };
}

/** The reason of the first exception that covers a finding. */
export function exceptionFor(finding: Finding, policy: Policy): string | undefined {
  const covering = policy.exceptions.find(
    ({ rule, path, mentions }) =>
      (rule === undefined || matchesName(rule, finding.rule) || matchesName(`${rule}/*`, finding.rule)) &&
      (path === undefined || matchesPath(path, finding.file)) &&
      (mentions === undefined || isMentioned(mentions, finding.message)),
  );
  return covering?.reason;
}

/** As a whole name, so that an exception for the package "sharp" does not cover "sharp-cli". */
function isMentioned(name: string, message: string): boolean {
  return new RegExp(`(?<![\\w@/-])${RegExp.escape(name)}(?![\\w/-])`, "i").test(message);
}

function decide(gravest: Severity | undefined, { thresholds }: Policy): Decision {
  if (gravest === undefined) return "approved";
  if (thresholds.block !== "never" && reaches(gravest, thresholds.block)) return "blocked";
  return reaches(gravest, thresholds.review) ? "needs-review" : "approved";
}
