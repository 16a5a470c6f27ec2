import go from "@ast-grep/lang-go";
import python from "@ast-grep/lang-python";
import { parseAsync, registerDynamicLanguage, type SgNode } from "@ast-grep/napi";
import { breather } from "../../common/text.ts";
import { backtrackingOf } from "./backtracking.ts";
import type { CodeRule, Language } from "./rule.ts";

registerDynamicLanguage({ python, go });

/** A kind of source file: the grammar that parses it, and the languages whose rules hold in it. */
export interface Dialect {
  files: RegExp;
  grammar: "Tsx" | "TypeScript" | "python" | "go";
  languages: Language[];
}

export interface Match {
  rule: CodeRule;
  /** Rows of the searched text, from 0: where the match starts, and the first and last of its `$AT` part. */
  row: number;
  first: number;
  last: number;
  text: string;
}

const NEARBY_ROWS = 15;
/** A node of this many characters cannot be deep, so only larger ones are measured. */
const SMALL_NODE = 400;
const DEEPEST = 100;

const JAVASCRIPT: Dialect = {
  files: /\.(?:[cm]?jsx?|es6|vue|svelte|html?)$/i,
  grammar: "Tsx",
  languages: ["javascript", "jsx"],
};
const PYTHON: Dialect = { files: /\.py[iw]?$/i, grammar: "python", languages: ["python"] };
const GO: Dialect = { files: /\.go$/i, grammar: "go", languages: ["go"] };
const DIALECTS: Dialect[] = [
  JAVASCRIPT,
  { files: /\.[cm]?ts$/i, grammar: "TypeScript", languages: ["javascript", "typescript"] },
  { files: /\.tsx$/i, grammar: "Tsx", languages: ["javascript", "typescript", "jsx"] },
  PYTHON,
  GO,
];

export function dialectsOf(language: Language): Dialect[] {
  return DIALECTS.filter(({ languages }) => languages.includes(language));
}

/** A script without an extension tells its language in its first line. Pasted code may be in any. */
export function dialectsFor(path: string, firstLine: string): Dialect[] {
  if (path === "message") return [JAVASCRIPT, PYTHON, GO];
  const named = DIALECTS.filter(({ files }) => files.test(path));
  if (named.length > 0 || !firstLine.startsWith("#!")) return named;
  if (/\b(?:node|bun|deno)\b/.test(firstLine)) return [JAVASCRIPT];
  return firstLine.includes("python") ? [PYTHON] : [];
}

export async function search(code: string, grammar: Dialect["grammar"], rules: CodeRule[]): Promise<Match[]> {
  const hinted = rules.filter(({ hint }) => hint?.test(code) ?? true);
  if (hinted.length === 0) return [];
  const root = (await parseAsync(grammar, `${code}\n`)).root();
  if (isTooDeep(root)) return searchHalves(code, grammar, hinted);
  const rows = code.split("\n");
  const breathe = breather();
  const matches: Match[] = [];
  for (const rule of hinted) {
    await breathe();
    for (const node of root.findAll(rule.config)) {
      await breathe();
      const focus = node.getMatch("AT") ?? node;
      const { start, end } = focus.range();
      const text = focus.text();
      if (rule.backtracking && backtrackingOf(text) !== rule.backtracking) continue;
      if (rule.unless?.test(surroundings(rows, start.line))) continue;
      matches.push({ rule, row: node.range().start.line, first: start.line, last: end.line, text });
    }
  }
  return matches;
}

/** Recursive rules overflow the native stack, and so end the process, on a tree that is thousands of levels deep. */
function isTooDeep(root: SgNode): boolean {
  const isLarge = (node: SgNode): boolean => {
    const { start, end } = node.range();
    return end.index - start.index > SMALL_NODE;
  };
  let level = [root];
  for (let depth = 0; depth < DEEPEST && level.length > 0; depth++) {
    level = level.flatMap((node) => node.children().filter(isLarge));
  }
  return level.length > 0;
}

async function searchHalves(code: string, grammar: Dialect["grammar"], rules: CodeRule[]): Promise<Match[]> {
  const [head, tail] = [code.slice(0, code.length / 2), code.slice(code.length / 2)];
  const shift = head.split("\n").length - 1;
  const moveDown = ({ row, first, last, ...match }: Match): Match => ({
    ...match,
    row: row + shift,
    first: first + shift,
    last: last + shift,
  });
  const early = await search(head.toWellFormed(), grammar, rules);
  const late = await search(tail.toWellFormed(), grammar, rules);
  return [...early, ...late.map(moveDown)];
}

/** The code around a row, without its comments: they guard nothing. */
function surroundings(rows: string[], row: number): string {
  const nearby = rows.slice(Math.max(0, row - NEARBY_ROWS), row + NEARBY_ROWS).join("\n");
  return nearby.replace(/(?:^|\s)(?:\/\/|# ).*|\/\*[\s\S]*?(?:\*\/|$)/g, "");
}
