import { type AgentTask, CallFailed, type Content } from "a2a-mesh";
import type { z } from "zod";
import type { modelDeadline } from "../common/deadline.ts";
import { clip } from "../common/markdown.ts";
import { type Report, wholeReport } from "../common/report.ts";
import { maskSecrets } from "../common/secrets.ts";
import type { AgentOutcome } from "../common/verdict.ts";
import { patience } from "./options.ts";

export const SPECIALISTS = ["security", "compliance", "research"];

/** An agent's answer, or else why there is none. */
export type Reply = { name: string; content: Content } | { name: string; failure: AgentOutcome };

/** Gives the caller's message to each agent, side by side. One agent's failure costs no other's answer. */
export async function consult(task: AgentTask, names: string[]): Promise<Reply[]> {
  const timeout = patience(task, "specialist");
  const deadline = await deadlineWithin(task, "consult", timeout);
  return Promise.all(
    names.map((name) => {
      const data = SPECIALISTS.includes(name) ? [deadline, ...task.data] : task.data;
      const input = { text: task.text, files: task.files, data };
      return settle(name, task.call(`consult:${name}`, name, input, { timeout }));
    }),
  );
}

/** Streams the writer's report into `report`. Should the writer fail, `plain` takes the place of what it wrote. */
export async function publishReport(
  task: AgentTask,
  input: Partial<Content>,
  plain: () => Report,
): Promise<AgentOutcome> {
  const timeout = patience(task, "writer");
  const data = [...(input.data ?? []), await deadlineWithin(task, "write", timeout)];
  const reply = await settle(
    "writer",
    task.call("write", "writer", { ...input, data }, { timeout, streamTo: "report" }),
  );
  if ("content" in reply) return { name: "writer", state: "completed", skipped: [] };
  task.artifact("report", wholeReport(plain()));
  return reply.failure;
}

/** Tells an agent to give up on a slow model while there is still time to answer without it. */
function deadlineWithin(task: AgentTask, stage: string, timeout: number): Promise<z.infer<typeof modelDeadline>> {
  return task.step(`${stage}-deadline`, () => ({ modelDeadline: new Date(Date.now() + 0.8 * timeout).toISOString() }));
}

async function settle(name: string, call: Promise<Content>): Promise<Reply> {
  try {
    return { name, content: await call };
  } catch (error) {
    if (!(error instanceof CallFailed)) throw error;
    const state = error.timedOut ? "timed-out" : "failed";
    return { name, failure: { name, state, skipped: [], error: clip(await maskSecrets(error.message), 600) } };
  }
}
