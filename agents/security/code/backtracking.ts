import { analyse } from "scslre";
import type { CodeRule } from "./rule.ts";

type Backtracking = CodeRule["backtracking"];

/** The analysis cannot be interrupted, and its cost grows fast with the pattern. */
const LONGEST_PATTERN = 600;
const MOST_CACHED = 2000;

const cache = new Map<string, Backtracking>();

/** How badly a regular expression can backtrack. Takes source text: `/a+/i`, or a string literal of JavaScript or Python. */
export function backtrackingOf(literal: string): Backtracking {
  if (literal.length > LONGEST_PATTERN || !/[*+}]/.test(literal)) return undefined;
  if (cache.size > MOST_CACHED) cache.clear();
  if (!cache.has(literal)) cache.set(literal, worstOf(literal));
  return cache.get(literal);
}

function worstOf(literal: string): Backtracking {
  try {
    const { reports } = analyse(patternOf(literal), { maxReports: 20 });
    if (reports.some(({ exponential }) => exponential)) return "exponential";
    if (reports.some(({ type }) => type !== "Move")) return "polynomial";
    return reports.length > 0 ? "quadratic-search" : undefined;
  } catch {
    // Not a pattern that JavaScript's syntax covers.
    return undefined;
  }
}

function patternOf(literal: string): { source: string; flags: string } {
  if (literal.startsWith("/")) {
    const end = literal.lastIndexOf("/");
    return { source: literal.slice(1, end), flags: literal.slice(end + 1) };
  }
  const [, prefix = "", , body = ""] = /^([a-z]{0,2})("""|'''|["'`])(.*)\2$/is.exec(literal) ?? [];
  const source = /r/i.test(prefix) ? body : body.replaceAll("\\\\", "\\");
  return { source: source.replaceAll("(?P<", "(?<"), flags: "" };
}
