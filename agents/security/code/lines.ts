import type { ChangedFile, DiffLine } from "../../common/change.ts";
import type { Audit } from "../audit.ts";
import { isIntroduced, movedLines, newSide } from "../excerpt.ts";
import { type LineRule, reportMatch } from "./rule.ts";

/** A long line is searched in overlapping windows, so that even a careless pattern costs little. */
const WINDOW = 2000;
const OVERLAP = 500;
const MOST_CONTINUATIONS = 8;

export async function checkLines(file: ChangedFile, all: LineRule[], audit: Audit): Promise<void> {
  const rules = all.filter(({ files }) => files.some((glob) => glob.match(file.path)));
  if (rules.length === 0) return;
  const isMoved = movedLines(file);

  for (const rows of file.hunks.map(newSide)) {
    for (const [index, row] of rows.entries()) {
      if (!isIntroduced(row) || isMoved(row)) continue;
      const command = continued(rows, index);
      for (let start = 0; start < row.text.length; start += WINDOW - OVERLAP) {
        const window = command.slice(start, start + WINDOW);
        // A match that starts in the continuation belongs to a later line.
        const startsHere = (rule: LineRule): boolean => start + window.search(rule.line) < row.text.length;
        const matching = rules.filter((rule) => matchesLine(rule, window) && startsHere(rule));
        for (const rule of matching) reportMatch(rule, file.path, row.line, audit);
        await audit.breathe();
      }
    }
  }
}

export function matchesLine(rule: LineRule, text: string): boolean {
  return rule.line.test(text) && !rule.unless?.test(text.replace(/(\S)\s{1,40}#.*/, "$1"));
}

/** A line that ends in a backslash, joined with those that continue it. */
function continued(rows: DiffLine[], index: number): string {
  let text = rows[index]?.text ?? "";
  for (const next of rows.slice(index + 1, index + MOST_CONTINUATIONS)) {
    if (!text.endsWith("\\")) break;
    text = `${text.slice(0, -1)} ${next.text}`;
  }
  return text;
}
