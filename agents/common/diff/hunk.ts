import type { Cursor } from "./cursor.ts";
import { atHeader } from "./header.ts";
import type { DiffLine, Hunk } from "./types.ts";

export interface ReadHunk {
  hunk: Hunk;
  /** "trimmed" lacks only what could be blank lines of context at the very end of the text. */
  ending: "whole" | "trimmed" | "cut";
}

/** A merge's combined diff has one more "@", and one more range, for each further parent. */
const HUNK_HEADER = /^@{2,9} ((?:-\d{1,9}(?:,\d{1,9})? ){1,8})\+(\d{1,9})(?:,(\d{1,9}))? @@/;
const USUAL_CONTEXT = 3;

export function atHunk(cursor: Cursor): boolean {
  return HUNK_HEADER.test(cursor.peek());
}

/** Goes by the header's counts, so a hunk may itself hold diffs and code fences. */
export function readHunk(cursor: Cursor): ReadHunk {
  const [, ranges = "", start = "1", count = "1"] = HUNK_HEADER.exec(cursor.take()) ?? [];
  const parents = ranges.trim().split(" ");
  let oldLeft = Number(parents[0]?.split(",")[1] ?? 1);
  let newLeft = Number(count);
  let line = newLeft === 0 ? Number(start) + 1 : Math.max(Number(start), 1);
  const lines: DiffLine[] = [];

  while (!cursor.done) {
    const marks = cursor.peek().slice(0, parents.length).padEnd(parents.length);
    if (marks.startsWith("\\")) {
      cursor.take();
      continue;
    }
    const owed = oldLeft > 0 || newLeft > 0 || (parents.length > 1 && /^ +-/.test(marks));
    if (!owed || /[^ +-]/.test(marks) || startsNextFile(cursor, oldLeft, newLeft)) break;
    const kind = kindOf(marks);
    lines.push({ kind, text: cursor.take().slice(parents.length), line });
    if (marks[0] === "-" || (marks[0] === " " && kind !== "removed")) oldLeft--;
    if (kind === "removed") continue;
    newLeft--;
    line++;
  }

  if (oldLeft > 0 || newLeft > 0) {
    const trimmed = oldLeft === newLeft && couldBeTrimmed(cursor, lines, newLeft);
    return { hunk: { lines }, ending: trimmed ? "trimmed" : "cut" };
  }
  return { hunk: { lines: lines.concat(readUncounted(cursor, line)) }, ending: "whole" };
}

/** Reads on to the last added line in sight: a hunk edited by hand may hold more than its header admits. */
export function readUncounted(cursor: Cursor, firstLine: number): DiffLine[] {
  let length = 0;
  for (let ahead = 0; /^[ +-]/.test(cursor.peek(ahead)) && !atHeader(cursor, ahead); ahead++) {
    if (cursor.peek(ahead).startsWith("+")) length = ahead + 1;
  }
  let line = firstLine;
  return Array.from({ length }, () => {
    const text = cursor.take();
    const kind = kindOf(text.slice(0, 1));
    return { kind, text: text.slice(1), line: kind === "removed" ? line : line++ };
  });
}

/** In a merge, a line is new to the branch merged into when the first parent lacks it. */
function kindOf(marks: string): DiffLine["kind"] {
  if (marks.includes("-")) return "removed";
  return marks.startsWith("+") ? "added" : "context";
}

/** "--- x" and "+++ y" may also be a removed "-- x" and an added "++ y" that end the hunk. */
function startsNextFile(cursor: Cursor, oldLeft: number, newLeft: number): boolean {
  return atHeader(cursor) && HUNK_HEADER.test(cursor.peek(2)) && !(oldLeft === 1 && newLeft === 1);
}

function couldBeTrimmed(cursor: Cursor, lines: DiffLine[], missing: number): boolean {
  const atEnd = cursor.done ? cursor.trimmed : /^(?:```|~~~)/.test(cursor.peek());
  const lastChange = lines.findLastIndex(({ kind }) => kind !== "context");
  return atEnd && lastChange >= 0 && lines.length - 1 - lastChange + missing <= USUAL_CONTEXT;
}
