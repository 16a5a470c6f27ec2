import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Badge, Time, type Tone } from "../../components/basics.tsx";
import { Icon } from "../../components/icon.tsx";
import { count } from "../../format.ts";
import type { Artifact } from "../../gateway/a2a.ts";

const FINDINGS_AT_FIRST = 10;

const DECISIONS = {
  approved: { label: "Approved", tone: "good", icon: "check" },
  "needs-review": { label: "Needs review", tone: "warn", icon: "alert" },
  blocked: { label: "Blocked", tone: "bad", icon: "close" },
} as const;

const SEVERITY_TONES = new Map<string, Tone>([
  ["critical", "bad"],
  ["high", "bad"],
  ["medium", "warn"],
]);

type Finding = Record<"severity" | "file" | "line" | "message" | "fix" | "rule" | "agent", string>;

export interface Verdict {
  decision: keyof typeof DECISIONS;
  findings: Finding[];
  gaps: string[];
  approval?: { by: string; at: string };
}

/** Any agent can name an artifact "verdict", so nothing of its shape is taken on trust. */
export function verdictIn(artifacts: Artifact[]): Verdict | undefined {
  const data = artifacts.find(({ artifactId }) => artifactId === "verdict")?.parts[0]?.data;
  const { decision, findings, gaps, approval } = recordOf(data);
  if (!Object.hasOwn(DECISIONS, wordsOf(decision)) || !Array.isArray(findings)) return undefined;
  const { by, at } = recordOf(approval);
  return {
    decision: decision as Verdict["decision"],
    findings: findings.map(findingOf),
    gaps: Array.isArray(gaps) ? gaps.map(wordsOf) : [],
    approval: approval ? { by: wordsOf(by), at: wordsOf(at) } : undefined,
  };
}

export function VerdictPanel({ verdict }: { verdict: Verdict }): JSX.Element {
  const { decision, findings, gaps, approval } = verdict;
  const { label, tone, icon } = DECISIONS[decision];
  const [all, setAll] = useState(false);
  const shown = all ? findings : findings.slice(0, FINDINGS_AT_FIRST);
  return (
    <section class="card verdict" aria-label="Verdict">
      <header class={tone}>
        <span class="seal">
          <Icon name={icon} />
        </span>
        <div>
          <h2>{label}</h2>
          <p>
            {findings.length > 0 ? count(findings.length, "finding") : "No findings"}
            {approval && (
              <>
                {" "}
                · decided by {approval.by}, <Time at={approval.at} />
              </>
            )}
          </p>
          {gaps.map((gap) => (
            <p key={gap}>{gap}</p>
          ))}
        </div>
      </header>
      <ul class="findings" aria-label="Findings">
        {shown.map((finding) => (
          <FindingItem finding={finding} />
        ))}
      </ul>
      {shown.length < findings.length && (
        <button type="button" class="button quiet more" onClick={() => setAll(true)}>
          Show all {count(findings.length, "finding")}
        </button>
      )}
    </section>
  );
}

function FindingItem({
  finding: { severity, file, line, message, fix, rule, agent },
}: {
  finding: Finding;
}): JSX.Element {
  return (
    <li>
      <p class="finding-place">
        <Badge tone={SEVERITY_TONES.get(severity) ?? "calm"}>{severity}</Badge>
        <span class="mono">
          {file}:{line}
        </span>
        <span class="muted small">
          {agent} · {rule}
        </span>
      </p>
      <p>{withCode(message)}</p>
      {fix && <p class="muted">Fix: {withCode(fix)}</p>}
    </li>
  );
}

/** A finding is plain text, but for the code that it quotes in backticks. */
function withCode(text: string): (string | JSX.Element)[] {
  return text.split(/`([^`]+)`/).map((piece, index) => (index % 2 === 1 ? <code>{piece}</code> : piece));
}

function findingOf(value: unknown): Finding {
  const { severity, file, line, message, fix, rule, agent } = recordOf(value);
  const fields = Object.entries({ severity, file, line, message, fix, rule, agent });
  return Object.fromEntries(fields.map(([name, field]) => [name, wordsOf(field)])) as Finding;
}

function recordOf(value: unknown): Record<string, unknown> {
  return typeof value === "object" && value !== null ? (value as Record<string, unknown>) : {};
}

function wordsOf(value: unknown): string {
  return typeof value === "string" || typeof value === "number" ? String(value) : "";
}
