import { type Finding, SEVERITIES, type Severity } from "../common/finding.ts";
import { exceptionFor, type Policy, reaches } from "../common/policy.ts";
import { breather } from "../common/text.ts";

const MAX_FINDINGS = 200;
const MAX_PER_FILE_AND_RULE = 20;

/** One pass over a change. It keeps a bounded number of findings, and always those that decide the verdict. */
export class Inspection {
  readonly breathe: () => Promise<void> = breather();
  /** Findings that stand, by severity, and last of all those that an exception covers. */
  readonly #ranks: Finding[][] = Array.from({ length: SEVERITIES.length + 1 }, () => []);
  readonly #counts = new Map<string, number>();
  #reported = 0;

  constructor(readonly policy: Policy) {}

  report(found: Omit<Finding, "agent">): void {
    const finding = { agent: "compliance", ...found };
    const isExcepted = exceptionFor(finding, this.policy) !== undefined;
    const rank = isExcepted ? SEVERITIES.length : SEVERITIES.indexOf(finding.severity);
    const group = `${rank} ${finding.rule} ${finding.file}`;
    const count = (this.#counts.get(group) ?? 0) + 1;
    this.#counts.set(group, count);
    this.#reported += 1;

    const kept = this.#ranks[rank];
    if (kept && kept.length < MAX_FINDINGS && count <= MAX_PER_FILE_AND_RULE) kept.push(finding);
  }

  conclude(): { findings: Finding[]; omitted: number } {
    const findings = this.#ranks.flat().slice(0, MAX_FINDINGS);
    return { findings, omitted: this.#reported - findings.length };
  }
}

/** The severity of something that a person must look at, even where the policy raises the bar for review. */
export function reviewSeverity({ thresholds }: Policy): Severity {
  return reaches("medium", thresholds.review) ? "medium" : thresholds.review;
}
