import type { DiffLine } from "../../common/change.ts";
import type { Dialect } from "./syntax.ts";

/** Code to parse, with the diff's line for each of its rows. */
export interface Fragment {
  code: string;
  lines: DiffLine[];
}

/** A search of one fragment cannot be interrupted, so fragments are small. They overlap, so no statement is lost. */
const LONGEST_FRAGMENT = 12_000;
const OVERLAP = 1500;
const LONGEST_ROW = 1000;
const BRACKET_OR_TEXT = /[()[\]{}]|\\.|"[^"\n]*"|'[^'\n]*'|\/\/.*|# .*/g;
const CLOSERS = new Map(Object.entries({ "(": ")", "[": "]", "{": "}" }));
const OPTION = /^\s{1,80}["']?\w{1,60}["']?([:=]) ?[\w."']{1,80},?$/;

/** Cuts one side of a hunk into pieces that parse as well as a piece of a file can. */
export function* fragmentsOf(side: DiffLine[], dialect: Dialect): Generator<Fragment> {
  const rows = side.flatMap((line) => (line.text.length > LONGEST_FRAGMENT ? piecesOf(line) : line));
  for (let start = 0; start < rows.length; ) {
    const end = advance(rows, start, 1, LONGEST_FRAGMENT);
    const lines = rows.slice(start, end);
    if (lines.some(({ kind }) => kind !== "context")) {
      const code = lines.map(({ text }) => text).join("\n");
      const atFileStart = lines[0]?.line === 1;
      const readings = readingsOf(code, dialect, atFileStart);
      for (const reading of new Set([...readings, ...readings.map(balanced)])) yield { code: reading, lines };
      if (!atFileStart) yield { code: lines.map((line) => optionAlone(line, dialect)).join("\n"), lines };
    }
    if (end >= rows.length) return;
    start = Math.max(start + 1, advance(rows, end - 1, -1, OVERLAP) + 1);
  }
}

/** Steps over rows until they hold `size` characters. */
function advance(rows: DiffLine[], from: number, step: 1 | -1, size: number): number {
  let index = from;
  for (let taken = 0; taken < size && rows[index]; index += step) taken += (rows[index]?.text.length ?? 0) + 1;
  return index;
}

/** Breaks minified code into rows, after a statement where it can. */
function piecesOf(line: DiffLine): DiffLine[] {
  const pieces: DiffLine[] = [];
  for (let start = 0; start < line.text.length; ) {
    const piece = line.text.slice(start, start + LONGEST_ROW);
    const length = piece.lastIndexOf(";") + 1 || piece.lastIndexOf(" ") + 1;
    const text = length > LONGEST_ROW / 4 && piece.length === LONGEST_ROW ? piece.slice(0, length) : piece;
    pieces.push({ ...line, text });
    start += text.length;
  }
  return pieces;
}

/** A hunk may begin inside a comment or a long string, and read from there its code and text would change places. */
function readingsOf(code: string, { grammar }: Dialect, atFileStart: boolean): string[] {
  if (grammar === "python") return [!atFileStart && beginsInDocstring(code) ? `"""${code}` : code];
  if (/^\s{0,200}<[!a-z]/i.test(code) && code.includes("<script")) return [scriptsOf(code)];
  if (atFileStart) return [code];
  if (/^[ \t]*\*(?:[ /]|\n)/.test(code)) return [`/*${code}${code.includes("*/") ? "" : "*/"}`];
  // Backticks do not tell an opening from a closing, so with one unpaired both readings are searched.
  return code.split("`").length % 2 === 0 ? [code, `\`${code}`] : [code];
}

/** Drops the brackets that open above the fragment and closes those left open, as a call with a callback often is. */
function balanced(code: string): string {
  const open: string[] = [];
  const kept = code.replace(BRACKET_OR_TEXT, (token) => {
    const closer = CLOSERS.get(token);
    if (closer) open.push(closer);
    else if (token.length === 1 && ")]}".includes(token)) return open.at(-1) === token ? (open.pop() ?? "") : " ";
    return token;
  });
  return open.length > 0 ? `${kept}\n${open.reverse().join("")}` : kept;
}

/** An option such as `verify=False,` means nothing without the call or literal that opens above the hunk. */
function optionAlone({ kind, text }: DiffLine, { grammar }: Dialect): string {
  const separator = kind === "context" ? undefined : OPTION.exec(text)?.[1];
  if (separator === "=") return grammar === "python" ? `call(${text})` : "";
  if (separator === ":") return grammar === "go" ? `var _ = T{${text.trim()}}` : `_ = {${text}};`;
  return "";
}

function beginsInDocstring(code: string): boolean {
  const at = code.indexOf('"""');
  if (at < 0 || !/^[ \t]*[),]*(?:\n|$)/.test(code.slice(at + 3, at + 80))) return false;
  const before = code.slice(0, at).trimEnd();
  return before !== ""
    ? !/(?:[=(,]\s{0,4}[a-z]{0,2}|:|\breturn)$/i.test(before.slice(-10))
    : code.split('"""').length % 2 === 0;
}

/** Keeps a page's scripts, each in its own rows, and drops the markup. */
function scriptsOf(page: string): string {
  const parts = page.split(/(<script\b[^<>]*>|<\/script>)/i);
  return parts
    .map((part, index) => (/^<script/i.test(parts[index - 1] ?? "") ? part : part.replace(/.+/g, ";")))
    .join("");
}
