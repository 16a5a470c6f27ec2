import { z } from "zod";
import { finding } from "./finding.ts";

const agentOutcome = z.object({
  name: z.string(),
  state: z.enum(["completed", "failed", "timed-out"]),
  /** "rules", or with a model such as "rules+anthropic/claude-sonnet-5-5". */
  engine: z.string().optional(),
  skipped: z.array(z.string()).default([]),
  notes: z.array(z.string()).optional(),
  error: z.string().optional(),
  /** What an agent said, if it answered in prose and not with findings. */
  remarks: z.string().optional(),
});
export type AgentOutcome = z.infer<typeof agentOutcome>;

/** The coordinator's `verdict` artifact, which is also what the writer reports on. */
export const verdict = z.object({
  decision: z.enum(["approved", "needs-review", "blocked"]),
  /** The gravest first. */
  findings: z.array(finding),
  agents: z.array(agentOutcome).default([]),
  change: z.object({ files: z.int(), added: z.int(), removed: z.int(), binaries: z.int() }).optional(),
  /** Why the review is incomplete. With any, nothing is approved. */
  gaps: z.array(z.string()).default([]),
  /** What else of the diff went unread. */
  notes: z.array(z.string()).default([]),
  excepted: z.array(z.object({ finding, reason: z.string() })).default([]),
  /** Findings that counted towards the decision but are too many to list. */
  omitted: z.int().optional(),
  /** The person who made the decision. */
  approval: z.object({ approved: z.boolean(), by: z.string(), at: z.string() }).optional(),
});
export type Verdict = z.infer<typeof verdict>;
