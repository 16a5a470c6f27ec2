import type { ChangedFile } from "../../common/change.ts";
import type { Finding } from "../../common/finding.ts";
import { isDocument, isLicenseFile } from "../files.ts";
import { type Inspection, reviewSeverity } from "../inspection.ts";
import { type Declaration, declarationsIn, type Line } from "./declarations.ts";
import { type Ruling, ruleOn } from "./expression.ts";
import { licenseTextsIn } from "./texts.ts";

const HEADER_LINES = 60;
const COMMENT = /^\s*(\/[/*]|[*#;%!]|--|<!--|\(\*|[A-Za-z(]|$)/;
/** A licence file is read in stretches, so that a huge one does not hold the event loop. */
const STRETCH_LINES = 2000;
const STRETCH_OVERLAP = 10;
const MAX_PROSE_LINE = 100_000;
const UNRECOGNISED = "an unrecognised licence";

/** Judges the licences that a file declares after the change and did not declare before it. */
export async function checkLicenses(file: ChangedFile, inspection: Inspection): Promise<void> {
  const before = new Map<string, number>();
  for (const declaration of declared(file, "added")) {
    if (declaration) before.set(keyOf(declaration), (before.get(keyOf(declaration)) ?? 0) + 1);
    await inspection.breathe();
  }

  const rulings = new Map<string, Ruling>();
  for (const declaration of declared(file, "removed")) {
    await inspection.breathe();
    if (!declaration) continue;
    const timesBefore = before.get(keyOf(declaration)) ?? 0;
    before.set(keyOf(declaration), timesBefore - 1);
    if (timesBefore > 0) continue;

    const ruling = rulings.get(declaration.expression) ?? ruleOn(declaration.expression, inspection.policy.licenses);
    rulings.set(declaration.expression, ruling);
    const verdict = describe(declaration, ruling, inspection);
    if (verdict) inspection.report({ ...verdict, file: file.path, line: Math.max(1, declaration.line) });
  }
}

function keyOf({ dependency, expression }: Declaration): string {
  return `${dependency} ${expression}`;
}

/** What one side of the change declares: the old file without the added lines, the new without the removed. */
function* declared(file: ChangedFile, without: "added" | "removed"): Generator<Declaration | undefined> {
  let count = 0;
  for (const hunk of file.hunks) {
    const lines = hunk.lines.filter(({ kind, undone }) => kind !== without && !undone);
    for (const source of [declarationsIn(file.path, lines), wordedIn(file.path, lines)]) {
      for (const declaration of source) {
        if (declaration) count += 1;
        yield declaration;
      }
    }
  }
  const isNewLicenseFile = without === "removed" && file.status === "added" && isLicenseFile(file.path);
  if (isNewLicenseFile && count === 0) yield { expression: UNRECOGNISED, line: 1 };
}

/** A licence file counts whole, and any other file by the comments at its head. */
function* wordedIn(path: string, lines: Line[]): Generator<Declaration | undefined> {
  const isWhole = isLicenseFile(path);
  if (!isWhole && isDocument(path)) return;

  const prose = (isWhole ? lines : lines.filter(isHeaderComment)).map(({ text, line }) => ({
    text: text.slice(0, isWhole ? MAX_PROSE_LINE : 1000),
    line,
  }));
  for (let start = 0; start < prose.length; start += STRETCH_LINES) {
    yield* licenseTextsIn(prose.slice(start, start + STRETCH_LINES + STRETCH_OVERLAP));
    yield;
  }
}

/** Lines of plain words count too, as the inside of a block comment has no marker. */
function isHeaderComment({ text, line }: Line): boolean {
  return line <= HEADER_LINES && COMMENT.test(text) && !/[=:(] ?["'`]/.test(text.slice(0, 200));
}

function describe(
  { expression, dependency }: Declaration,
  { standing, license }: Ruling,
  { policy }: Inspection,
): Omit<Finding, "agent" | "file" | "line"> | undefined {
  const subject = dependency ? `The dependency ${dependency}` : "This file";
  const terms = license === expression ? license : `${license} (declared as "${expression}")`;
  const opening = `${subject} comes under ${terms}`;
  switch (standing) {
    case "allow":
      return undefined;
    case "deny":
      return {
        rule: "license/denied",
        severity: "critical",
        policy: "licenses.deny",
        message: `${opening}, which the policy denies.`,
        fix: "Replace it with something under an allowed licence, or add an exception with its reason.",
      };
    case "review":
      return {
        rule: "license/restricted",
        severity: reviewSeverity(policy),
        policy: "licenses.review",
        message: `${opening}, which needs a review under the policy.`,
        fix: "Check that its terms suit how you ship, then list it in licenses.allow or add an exception.",
      };
    case "unlisted":
      return {
        rule: "license/unlisted",
        severity: "low",
        policy: "licenses.allow",
        message: `${opening}, which the policy does not list.`,
        fix: "Read its terms, then list its SPDX identifier in licenses.allow, licenses.review or licenses.deny.",
      };
  }
}
