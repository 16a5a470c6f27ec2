import type { ChangedFile } from "../../common/change.ts";
import type { Severity } from "../../common/finding.ts";
import { matchesName } from "../../common/patterns.ts";
import { reaches } from "../../common/policy.ts";
import { isCode, isIllustration, isLockfile, isRecords, namesAuthors } from "../files.ts";
import type { Inspection } from "../inspection.ts";
import type { DataKind } from "./detectors.ts";
import { loggedFields, MAX_CALL_LINES, startsLogCall } from "./logging.ts";
import { mask, type PersonalValue, personalValuesIn, wordsOf } from "./values.ts";

type Lines = ChangedFile["hunks"][number]["lines"];

const NAMES: Record<DataKind, string> = {
  email: "An email address",
  phone: "A phone number",
  card: "A payment card number",
  iban: "An IBAN",
  ssn: "A US Social Security number",
};

const AUTHORSHIP =
  /\b(authors?|authored|maintainers?|maintained|contributors?|contributed|copyright|translators?|credits?(?! card)|thanks|(signed off|reviewed|reported|written|created|tested|acked) by|git config)\b/;
const SIGNATURE_IN_COMMENT = /^\s*(\/\/|\/?\*|#|--|;).*<$/;
const EXAMPLE_CUE = /(\be\.g\.|\b(for example|example|such as|placeholder))[\s:=,"'`({]{1,6}$/i;
const MAX_HEADING = 300;

export async function checkPersonalData(file: ChangedFile, inspection: Inspection): Promise<void> {
  if (isLockfile(file.path)) return;
  const existing = await removedValues(file, inspection);
  for (const hunk of file.hunks) {
    const lines = hunk.lines.filter(({ kind }) => kind !== "removed");
    await checkValues(file, lines, existing, inspection);
    if (isCode(file.path)) await checkLogging(file, lines, inspection);
  }
}

/** A value that only moves within its file, or whose line is reformatted, is not introduced by the change. */
async function removedValues(file: ChangedFile, inspection: Inspection): Promise<Set<string>> {
  const values = new Set<string>();
  for (const { kind, text } of file.hunks.flatMap((hunk) => hunk.lines)) {
    if (kind !== "removed") continue;
    for (const batch of personalValuesIn(text)) {
      for (const { value } of batch) values.add(value);
      await inspection.breathe();
    }
  }
  return values;
}

async function checkValues(
  file: ChangedFile,
  lines: Lines,
  existing: Set<string>,
  inspection: Inspection,
): Promise<void> {
  const { path } = file;
  const [inCode, inRecords, inCredits, inIllustration] = [
    isCode(path),
    isRecords(path),
    namesAuthors(path),
    isIllustration(path),
  ];
  const header = inRecords ? file.hunks[0]?.lines[0]?.text.slice(0, MAX_HEADING) : undefined;

  for (const [index, { kind, text, line }] of lines.entries()) {
    if (kind !== "added") continue;
    const heading = header ?? leadIn(lines[index - 1]?.text);
    for (const batch of personalValuesIn(text, { heading, inCode })) {
      for (const found of batch) {
        const isContact = found.kind === "email" || found.kind === "phone";
        if (existing.has(found.value) || isAllowed(found, inspection)) continue;
        if (isContact && (inCredits || (!inRecords && isAuthors(found, text, heading)))) continue;

        const isExample = (isContact && inIllustration) || (!inRecords && isCalledAnExample(found, text));
        const severity = severityOf(found.kind, isExample, inspection);
        if (!severity) continue;
        inspection.report({
          rule: `personal-data/${found.kind}`,
          severity,
          policy: `personalData.${found.kind}`,
          file: path,
          line,
          message: `${NAMES[found.kind]} is added: ${mask(found)}.`,
          fix: "Remove it, or use a reserved example value. If it may be published, list it in personalData.allow.",
        });
      }
      await inspection.breathe();
    }
  }
}

async function checkLogging({ path }: ChangedFile, lines: Lines, inspection: Inspection): Promise<void> {
  for (const [index, { text }] of lines.entries()) {
    await inspection.breathe();
    if (!startsLogCall(text)) continue;

    const call = lines.slice(index, index + MAX_CALL_LINES);
    for (const { kind, name, below } of loggedFields(call.map((line) => line.text))) {
      const severity = severityOf(kind, isIllustration(path), inspection);
      const place = [call[below], call[0]].find((line) => line?.kind === "added");
      if (!severity || !place) continue;
      inspection.report({
        rule: `personal-data/logged-${kind}`,
        severity,
        policy: `personalData.${kind}`,
        cwe: "CWE-532",
        file: path,
        line: place.line,
        message: `${NAMES[kind]} is written to a log, from "${name}".`,
        fix: "Log an internal id instead, or mask the value first.",
      });
    }
  }
}

/** The line above, if it is a key or a label that its value follows. */
function leadIn(previous = ""): string {
  const end = previous.slice(-MAX_HEADING).trimEnd();
  return /[:=([{]$/.test(end) ? end : "";
}

function isAuthors({ start }: PersonalValue, text: string, heading: string): boolean {
  const before = text.slice(Math.max(0, start - 120), start);
  return (
    AUTHORSHIP.test(wordsOf(`${heading} ${before}`)) || /©|\(c\)/i.test(before) || SIGNATURE_IN_COMMENT.test(before)
  );
}

function isCalledAnExample({ start }: PersonalValue, text: string): boolean {
  return EXAMPLE_CUE.test(text.slice(Math.max(0, start - 30), start));
}

function isAllowed({ kind, value }: PersonalValue, { policy }: Inspection): boolean {
  const plain = (text: string): string => (kind === "email" ? text : text.replace(/[ .()-]/g, ""));
  return policy.personalData.allow.some((pattern) => matchesName(plain(pattern), plain(value)));
}

function severityOf(kind: DataKind, isLikelyExample: boolean, { policy }: Inspection): Severity | undefined {
  const severity = policy.personalData[kind];
  if (severity === "off") return undefined;
  return isLikelyExample && reaches(severity, "low") ? "low" : severity;
}
