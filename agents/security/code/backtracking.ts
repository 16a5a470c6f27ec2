import { isDisjointWith, JS, NFA } from "refa";
import { analyse, type ParsedLiteral } from "scslre";
import type { CodeRule } from "./rule.ts";

type Backtracking = CodeRule["backtracking"];

type Alternative = ParsedLiteral["pattern"]["alternatives"][number];

/** The analysis cannot be interrupted, and its cost grows fast with the pattern. */
const LONGEST_PATTERN = 600;
const MOST_BRANCHES = 12;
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
    const { reports, parsed } = analyse(patternOf(literal), { maxReports: 20 });
    if (reports.some(({ exponential }) => exponential) || repeatsAmbiguousChoice(parsed)) return "exponential";
    if (reports.some(({ type }) => type !== "Move")) return "polynomial";
    return reports.length > 0 ? "quadratic-search" : undefined;
  } catch {
    // Not a pattern that JavaScript's syntax covers.
    return undefined;
  }
}

/** As in `(\\.|[^"])*"`: one branch matches what the others can match too, so each repeat doubles the ways to fail. */
function repeatsAmbiguousChoice(literal: ParsedLiteral): boolean {
  const parser = JS.Parser.fromAst(literal);
  const automatonOf = (branches: Alternative[]): NFA => {
    const automaton = NFA.empty(parser);
    for (const branch of branches) {
      const { expression } = parser.parseElement(branch, { assertions: "disable", backreferences: "disable" });
      automaton.union(NFA.fromRegex(expression, parser));
    }
    return automaton;
  };
  return repeatedChoices(literal.pattern.alternatives, false).some((branches) =>
    branches.some((branch) => {
      const others = automatonOf(branches.filter((other) => other !== branch));
      others.quantify(1, Number.POSITIVE_INFINITY);
      return !isDisjointWith(automatonOf([branch]), others);
    }),
  );
}

/** The branches of each endlessly repeated group that something follows: at a pattern's end, nothing can fail. */
function repeatedChoices(alternatives: Alternative[], followed: boolean): Alternative[][] {
  return alternatives.flatMap(({ elements }) =>
    elements.flatMap((element, index) => {
      const group = element.type === "Quantifier" ? element.element : element;
      if (group.type !== "Group" && group.type !== "CapturingGroup") return [];
      const canFail = followed || index < elements.length - 1;
      const inner = repeatedChoices(group.alternatives, canFail);
      const endless = element.type === "Quantifier" && element.max === Number.POSITIVE_INFINITY;
      const several = group.alternatives.length > 1 && group.alternatives.length <= MOST_BRANCHES;
      return endless && canFail && several ? [group.alternatives, ...inner] : inner;
    }),
  );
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
