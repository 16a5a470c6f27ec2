import type { AgentTask } from "a2a-mesh";
import { z } from "zod";

const LONGEST_WAIT_MS = 5 * 60_000;
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

/** Of a request's `timeout`. The rest is left for queues and for the verdict itself. */
const SHARES = { plan: 0.1, specialist: 0.6, writer: 0.2 };

const meshOptions = z
  .object({ timeout: z.union([z.string(), z.number()]).optional(), approval: z.string().optional() })
  .catch({});

export function wantsApproval(task: AgentTask): boolean {
  return meshOptions.parse(task.metadata.mesh).approval === "ask";
}

/** How long to wait for one stage, in milliseconds. */
export function patience(task: AgentTask, stage: keyof typeof SHARES): number {
  const { timeout = Number.POSITIVE_INFINITY } = meshOptions.parse(task.metadata.mesh);
  return Math.ceil(Math.min(LONGEST_WAIT_MS, milliseconds(timeout) * SHARES[stage]));
}

/** The gateway has validated it already. */
function milliseconds(duration: string | number): number {
  if (typeof duration === "number") return duration;
  return Number.parseFloat(duration) * (UNIT_MS[duration.replace(/[^a-z]/g, "")] ?? 1);
}
