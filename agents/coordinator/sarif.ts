import type { Finding, Severity } from "../common/finding.ts";
import type { Verdict } from "../common/verdict.ts";

const SCHEMA = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

/** `score` is the number by which GitHub code scanning ranks an alert. */
const RANKS: Record<Severity, { level: string; score: string }> = {
  critical: { level: "error", score: "9.5" },
  high: { level: "error", score: "8.0" },
  medium: { level: "warning", score: "5.5" },
  low: { level: "note", score: "2.0" },
  info: { level: "note", score: "0.0" },
};

/** The findings as SARIF 2.1.0. Those that the policy excepts are there as suppressed results. */
export function sarifFile({ decision, findings, excepted, gaps }: Verdict): File {
  const byRule = Map.groupBy([...findings, ...excepted.map(({ finding }) => finding)], (finding) => finding.rule);
  const suppressed = excepted.map(({ finding, reason }) => ({
    ...result(finding),
    suppressions: [{ kind: "external", justification: reason }],
  }));
  const run = {
    tool: { driver: { name: "a2a-mesh", rules: [...byRule.values()].flatMap((group) => group.slice(0, 1).map(rule)) } },
    invocations: [
      {
        executionSuccessful: gaps.length === 0,
        toolExecutionNotifications: gaps.map((gap) => ({ level: "error", message: message(gap) })),
      },
    ],
    results: [...findings.map(result), ...suppressed],
    properties: { decision },
  };
  const log = JSON.stringify({ $schema: SCHEMA, version: "2.1.0", runs: [run] });
  return new File([log], "findings.sarif", { type: "application/sarif+json" });
}

function rule({ rule, agent, severity, cwe, fix }: Finding): object {
  const tags = cwe ? [agent, `external/cwe/${cwe.toLowerCase()}`] : [agent];
  return {
    id: rule,
    shortDescription: { text: rule },
    help: message(fix || rule),
    defaultConfiguration: { level: RANKS[severity].level },
    properties: agent === "security" ? { tags, "security-severity": RANKS[severity].score } : { tags },
  };
}

function result(finding: Finding): object {
  const { agent, severity, source, policy } = finding;
  return {
    ruleId: finding.rule,
    level: RANKS[severity].level,
    message: message(`${finding.message} ${finding.fix}`.trim()),
    locations: [
      { physicalLocation: { artifactLocation: { uri: uri(finding.file) }, region: { startLine: finding.line } } },
    ],
    properties: { agent, severity, source, policy },
  };
}

/** In a SARIF message, square brackets make a link and braces a placeholder. */
function message(text: string): { text: string } {
  return { text: text.replace(/[\\[\]]/g, "\\$&").replace(/[{}]/g, "$&$&") };
}

/** Always a relative reference, whatever the file is called. */
function uri(path: string): string {
  return path.toWellFormed().split("/").filter(Boolean).map(encodeURIComponent).join("/");
}
