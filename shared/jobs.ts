import { z } from "zod";
import { json, jsonObject, message, part } from "./message.ts";
import { cursor, failure } from "./reports.ts";

/** A settled step or wait. `value` is a step's result, a child's parts, or the answer to a question. */
export const entry = z.object({
  name: z.string(),
  kind: z.enum(["step", "call", "ask", "sleep", "retry"]),
  startedAt: z.number(),
  at: z.number(),
  value: json.optional(),
  failure: failure.optional(),
  child: z.string().optional(),
});
export type Entry = z.infer<typeof entry>;

/** All that a worker needs for one run. */
export const brief = z.object({
  root: z.string(),
  contextId: z.string(),
  caller: z.string(),
  message,
  metadata: jsonObject.optional(),
  history: z.array(z.object({ role: z.enum(["user", "agent"]), parts: z.array(part) })).optional(),
  references: z.array(z.object({ id: z.string(), parts: z.array(part) })).optional(),
  journal: z.array(entry),
  /** Names of the waits that are still open. */
  waiting: z.array(z.string()),
  /** Output outside steps is already in the log up to here. */
  cursor: cursor.optional(),
  deadline: z.number().optional(),
  tokensLeft: z.number().optional(),
  trace: z.string().optional(),
});
export type Brief = z.infer<typeof brief>;

export const job = z.object({
  v: z.int(),
  /** Differs for each publish, which tells a job that came back from a second copy of it. */
  id: z.string(),
  task: z.string(),
  run: z.int(),
  at: z.number(),
  /** To be run with nothing else in its process. */
  alone: z.boolean().optional(),
  /** Without it, the worker gets the brief by claiming the run. */
  brief: brief.optional(),
});
export type Job = z.infer<typeof job>;

/** Written only while all of an agent's workers ask for it. A single job keeps format 1, which every release reads. */
export const BUNDLE_FORMAT = 2;

/** Several jobs in one message, which costs the broker little more than one. */
export const bundle = z.object({ v: z.literal(BUNDLE_FORMAT), jobs: z.array(z.unknown()) });

export function encodeBundle(encodedJobs: string[]): string {
  return `{"v":${BUNDLE_FORMAT},"jobs":[${encodedJobs.join(",")}]}`;
}

export function queueName(agent: string, urgent: boolean): string {
  return `${urgent ? "urgent" : "work"}.${agent}`;
}
