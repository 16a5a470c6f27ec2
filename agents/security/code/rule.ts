import type { NapiConfig } from "@ast-grep/napi";
import { z } from "zod";
import { SEVERITIES } from "../../common/finding.ts";
import type { Audit } from "../audit.ts";
import { isTest } from "../paths.ts";

export const LANGUAGES = ["javascript", "typescript", "jsx", "python", "go"] as const;
export type Language = (typeof LANGUAGES)[number];

const regex = z.string().transform((source, context) => {
  try {
    return new RegExp(source, "i");
  } catch (error) {
    context.addIssue((error as Error).message);
    return z.NEVER;
  }
});

const matcher = z.record(z.string(), z.unknown());

const common = {
  id: z.string().regex(/^[\w-]+\/[\w./-]+$/, 'must read "kind/name", such as "code/js-eval"'),
  severity: z.enum(SEVERITIES),
  cwe: z.string().regex(/^CWE-\d+$/, 'must read like "CWE-78"'),
  message: z.string().min(1),
  fix: z.string().min(1),
  examples: z.strictObject({ match: z.array(z.string()).min(1), ignore: z.array(z.string()).min(1) }),
};

export const codeRule = z.strictObject({
  ...common,
  language: z.enum(LANGUAGES),
  /** Code that does not match this is not searched, which saves most of the time. */
  hint: regex.optional(),
  /** Code that matches this is taken to guard against the fault. */
  unless: regex.optional(),
  rule: matcher,
  constraints: z.record(z.string(), matcher).optional(),
  /** A further test of the matched regular expression. */
  backtracking: z.enum(["exponential", "polynomial", "quadratic-search"]).optional(),
});

export const lineRule = z.strictObject({
  ...common,
  files: z.array(z.string().transform((pattern) => new Bun.Glob(pattern))).min(1),
  line: regex,
  unless: regex.optional(),
});

export const ruleFile = z.strictObject({ utils: z.record(z.string(), matcher).default({}), rules: z.array(matcher) });

export type LineRule = z.infer<typeof lineRule>;
export type CodeRule = z.infer<typeof codeRule> & { config: NapiConfig };

export interface Rules {
  code: CodeRule[];
  lines: LineRule[];
}

/** What is only doubtful in a product is routine in its tests, so there it is reported without holding the change up. */
export function reportMatch(rule: CodeRule | LineRule, file: string, line: number, audit: Audit): void {
  const severity = rule.severity === "medium" && isTest(file) ? "low" : rule.severity;
  audit.report({ rule: rule.id, severity, file, line, message: rule.message, fix: rule.fix, cwe: rule.cwe });
}
