import type { AgentTask } from "a2a-mesh";
import { z } from "zod";

const LONGEST_WAIT_MS = 5 * 60_000;

/** Of the time left as a stage begins. The rest is for later stages, and for the verdict itself. */
const SHARES = { plan: 0.1, specialist: 0.6, writer: 0.5 };

const asksForApproval = z.object({ approval: z.literal("ask") });

export function wantsApproval(task: AgentTask): boolean {
  return asksForApproval.safeParse(task.metadata.mesh).success;
}

/** How long to wait for one stage, in milliseconds. */
export function patience(task: AgentTask, stage: keyof typeof SHARES): number {
  return Math.ceil(Math.min(LONGEST_WAIT_MS, task.msLeft * SHARES[stage]));
}
