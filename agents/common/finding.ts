import { z } from "zod";

export const SEVERITIES = ["critical", "high", "medium", "low", "info"] as const;
export type Severity = (typeof SEVERITIES)[number];

export const finding = z.object({
  agent: z.string(),
  /** "kind/name", such as "secret/github-token". */
  rule: z.string(),
  severity: z.enum(SEVERITIES),
  file: z.string(),
  /** Counts in the new file. */
  line: z.int().positive(),
  message: z.string(),
  fix: z.string(),
  cwe: z.string().optional(),
  /** The policy rule behind it, such as "licenses.deny". */
  policy: z.string().optional(),
  /** Where it came from, if not from a rule of the agent: "model", or another scanner's name. */
  source: z.string().optional(),
});
export type Finding = z.infer<typeof finding>;

/** The data part that a reviewing agent returns. */
export const review = z.object({
  findings: z.array(finding),
  engine: z.string().default("rules"),
  /** Checks that did not run, such as "advisories". */
  skipped: z.array(z.string()).default([]),
  /** Sentences for the report, on what was not checked and why. */
  notes: z.array(z.string()).default([]),
  /** Part of the change went unchecked, so it cannot be approved. */
  incomplete: z.boolean().default(false),
});
export type Review = z.infer<typeof review>;
