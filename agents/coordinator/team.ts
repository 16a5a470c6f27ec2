import { type AgentTask, CallFailed, type Content } from "a2a-mesh";
import { clip } from "../common/markdown.ts";
import { type Report, wholeReport } from "../common/report.ts";
import { maskSecrets } from "../common/secrets.ts";
import type { AgentOutcome } from "../common/verdict.ts";
import { patience } from "./options.ts";

/** An agent's answer, or else why there is none. */
export type Reply = { name: string; content: Content } | { name: string; failure: AgentOutcome };

/** Gives the caller's message to each agent, side by side. One agent's failure costs no other's answer. */
export function consult(task: AgentTask, names: string[]): Promise<Reply[]> {
  const input = { text: task.text, files: task.files, data: task.data };
  const timeout = patience(task, "specialist");
  return Promise.all(names.map((name) => settle(name, task.call(`consult:${name}`, name, input, { timeout }))));
}

/** Streams the writer's report into `report`. Should the writer fail, `plain` takes the place of what it wrote. */
export async function publishReport(
  task: AgentTask,
  input: Partial<Content>,
  plain: () => Report,
): Promise<AgentOutcome> {
  const options = { timeout: patience(task, "writer"), streamTo: "report" };
  const reply = await settle("writer", task.call("write", "writer", input, options));
  if ("content" in reply) return { name: "writer", state: "completed", skipped: [] };
  task.artifact("report", wholeReport(plain()));
  return reply.failure;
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
