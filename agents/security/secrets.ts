import type { ChangedFile, DiffLine } from "../common/change.ts";
import type { Severity } from "../common/finding.ts";
import { type Certainty, findSecrets, MASK, type Secret } from "../common/secrets.ts";
import type { Audit } from "./audit.ts";
import { Excerpt, isChanged, newSide, oldSide } from "./excerpt.ts";
import { isCode, isDocument, isTest } from "./paths.ts";

/** Tests and documents are full of made-up passwords. A provider's token is as real there as anywhere. */
const SEVERITY: Record<Certainty, Record<"source" | "document" | "test", Severity | undefined>> = {
  certain: { source: "critical", document: "critical", test: "critical" },
  random: { source: "critical", document: "medium", test: "low" },
  likely: { source: "critical", document: "low", test: "low" },
  possible: { source: "medium", document: undefined, test: undefined },
};

const FIX =
  "Revoke it and issue a new one, as it stays in the history. Read it from the environment or a secret store.";

interface Sighting extends Secret {
  value: string;
  /** The first of its lines that the change adds or removes. */
  line: DiffLine;
}

export async function checkSecrets(file: ChangedFile, audit: Audit): Promise<void> {
  await audit.breathe();
  const added = await sightings(file.hunks.flatMap(newSide), file.path);
  if (added.length === 0) return;
  const removed = await sightings(file.hunks.flatMap(oldSide), file.path);
  const known = new Set(removed.map(({ value }) => value));
  const place = isTest(file.path) ? "test" : isDocument(file.path) ? "document" : "source";

  for (const { label, certainty, value, line } of added) {
    const severity = SEVERITY[certainty][place];
    if (!severity) continue;
    audit.remember(value);
    const finding = { rule: `secret/${label.toLowerCase().replaceAll(" ", "-")}`, file: file.path, line: line.line };
    const shown = `${label} (${certainty === "certain" ? prefixOf(value) : ""}${MASK})`;
    audit.report({
      ...finding,
      severity: known.has(value) ? "low" : severity,
      message: `${shown} ${storyOf(line, known.has(value))}.`,
      fix: FIX,
      cwe: "CWE-798",
    });
    await audit.breathe();
  }
}

async function sightings(lines: DiffLine[], path: string): Promise<Sighting[]> {
  if (!lines.some(isChanged)) return [];
  const excerpt = new Excerpt(lines);
  const secrets = await findSecrets(excerpt.text, { code: isCode(path) });
  return secrets.flatMap((secret) => {
    const line = excerpt.linesBetween(secret.start, secret.end).find(isChanged);
    const value = excerpt.text.slice(secret.start, secret.end).replace(/\s+/g, "");
    return line ? [{ ...secret, value, line }] : [];
  });
}

function storyOf(line: DiffLine, known: boolean): string {
  if (known) return "was in this file before the change, and still is";
  return line.undone ? "is added by one commit and removed by a later one" : "is written into this file";
}

/** The part that all of a provider's tokens share, such as "ghp_". */
function prefixOf(token: string): string {
  return /^(?:[a-z]{2,6}[_-]|AKIA|ASIA|AIza)/.exec(token)?.[0] ?? "";
}
