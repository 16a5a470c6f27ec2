import type { Content } from "a2a-mesh";
import { z } from "zod";
import { type Finding, finding, review } from "../common/finding.ts";
import { clip } from "../common/markdown.ts";
import { dataPart } from "../common/parts.ts";
import { research } from "../common/passage.ts";
import { maskSecrets } from "../common/secrets.ts";
import type { AgentOutcome } from "../common/verdict.ts";
import { type Reply, SPECIALISTS } from "./team.ts";

/** Without both of these, nothing is approved. */
export const REQUIRED = ["security", "compliance"];

const guestFindings = z.array(finding.omit({ agent: true }));

/** What one agent's answer adds to a review. */
export interface Contribution {
  outcome: AgentOutcome;
  findings: Finding[];
  complete: boolean;
}

export async function contributionOf(reply: Reply): Promise<Contribution> {
  if ("failure" in reply) return { outcome: reply.failure, findings: [], complete: false };
  return SPECIALISTS.includes(reply.name)
    ? fromSpecialist(reply.name, reply.content)
    : fromGuest(reply.name, reply.content);
}

/** An answer of any kind as text, fit to be shown. */
export function remarksOf({ text, data }: Content): Promise<string> {
  return tidy(text || data.map((part) => JSON.stringify(part)).join("\n"));
}

function fromSpecialist(name: string, content: Content): Contribution {
  const reviewed = dataPart(content, review);
  const result = REQUIRED.includes(name) ? reviewed : dataPart(content, research);
  if (!result) return unusable(name, "Its answer is not in the form that the coordinator reads.");
  const { engine, skipped, notes } = result;
  return {
    outcome: { name, state: "completed", engine, skipped, notes: notes.length > 0 ? notes : undefined },
    findings: reviewed?.findings ?? [],
    complete: !reviewed?.incomplete,
  };
}

/** The specialists mask and bound their own text. A user's agent may not. */
async function fromGuest(name: string, content: Content): Promise<Contribution> {
  const outcome: AgentOutcome = { name, state: "completed", skipped: [] };
  const offered = dataPart(content, z.object({ findings: z.array(z.unknown()) }));
  if (!offered) return { outcome: { ...outcome, remarks: await remarksOf(content) }, findings: [], complete: true };

  const { data, error } = guestFindings.safeParse(offered.findings);
  if (error) return unusable(name, `Its findings cannot be read. ${clip(z.prettifyError(error), 500)}`);
  const findings = await Array.fromAsync(data, async (item) => ({
    ...item,
    agent: name,
    file: await tidy(item.file),
    message: await tidy(item.message),
    fix: await tidy(item.fix),
  }));
  return { outcome, findings, complete: true };
}

function unusable(name: string, error: string): Contribution {
  return { outcome: { name, state: "failed", skipped: [], error }, findings: [], complete: false };
}

async function tidy(text: string): Promise<string> {
  return clip(await maskSecrets(text), 2000);
}
