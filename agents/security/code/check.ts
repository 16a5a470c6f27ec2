import type { ChangedFile, DiffLine, Hunk } from "../../common/change.ts";
import type { Audit } from "../audit.ts";
import { isChanged, isIntroduced, newSide, oldSide } from "../excerpt.ts";
import { fragmentsOf } from "./fragments.ts";
import { type CodeRule, reportMatch } from "./rule.ts";
import { type Dialect, dialectsFor, search } from "./syntax.ts";

/** Well within the time that the coordinator waits, so that the findings so far still arrive. */
const TIME_LIMIT_MS = 120_000;
const MOST_MATCHES = 5000;

interface Sighting {
  rule: CodeRule;
  line: DiffLine;
  /** The same for the same code, however it is laid out. */
  identity: string;
}

export async function checkCode(
  files: ChangedFile[],
  rules: CodeRule[],
  audit: Audit,
  deadline: AbortSignal = AbortSignal.timeout(TIME_LIMIT_MS),
): Promise<void> {
  for (const file of files) {
    await checkFile(file, rules, audit, deadline);
    if (!deadline.aborted) continue;
    audit.gap(`The code rules ran out of time in ${file.path}, and did not check the rest. Review a smaller change.`);
    return;
  }
}

async function checkFile(file: ChangedFile, all: CodeRule[], audit: Audit, deadline: AbortSignal): Promise<void> {
  const reported = new Set<string>();
  for (const dialect of dialectsFor(file.path, file.hunks[0]?.lines[0]?.text ?? "")) {
    const rules = all.filter(({ language }) => dialect.languages.includes(language));
    const added = await sightings(file.hunks, newSide, { dialect, rules, audit, deadline });
    if (added.length === 0) continue;
    if (added.length >= MOST_MATCHES) audit.gap(`${file.path} has so many matches that its end was not checked.`);
    const matched = [...new Set(added.map(({ rule }) => rule))];
    const removed = await sightings(file.hunks, oldSide, { dialect, rules: matched, audit, deadline });

    // Code that was only moved or reformatted is not new: each removed match cancels one like it.
    const moved = Map.groupBy(removed, ({ identity }) => identity);
    for (const { rule, line, identity } of added) {
      const fault = `${line.line} ${rule.cwe} ${rule.severity}`;
      if (moved.get(identity)?.pop() || !isIntroduced(line) || reported.has(fault)) continue;
      reported.add(fault);
      reportMatch(rule, file.path, line.line, audit);
    }
  }
}

interface Search {
  dialect: Dialect;
  rules: CodeRule[];
  audit: Audit;
  deadline: AbortSignal;
}

/** The matches that touch a changed line, on one side of the hunks. */
async function sightings(hunks: Hunk[], side: (hunk: Hunk) => DiffLine[], options: Search): Promise<Sighting[]> {
  const { dialect, rules, audit, deadline } = options;
  const found: Sighting[] = [];
  // Fragments overlap and are read in several ways, so one match may turn up many times.
  const seen = new Map<DiffLine, Set<string>>();
  for (const hunk of hunks) {
    for (const { code, lines } of fragmentsOf(side(hunk), dialect)) {
      await audit.breathe();
      if (deadline.aborted || found.length >= MOST_MATCHES) return found;
      for (const { rule, row, first, last, text } of await search(code, dialect.grammar, rules)) {
        const changed = lines.slice(first, last + 1).find(isChanged);
        if (!changed) continue;
        const line = lines.slice(row, row + 1).find(isChanged) ?? changed;
        const identity = `${rule.id} ${Bun.hash(text.replace(/[\s;,]/g, "").replaceAll("'", '"'))}`;
        const onLine = seen.get(line) ?? new Set();
        if (!onLine.has(identity)) found.push({ rule, line, identity });
        seen.set(line, onLine.add(identity));
      }
    }
  }
  return found;
}
