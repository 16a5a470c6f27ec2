import type { Json, JsonObject } from "../../shared/message.ts";
import type { Agent } from "../../workers/agent.ts";
import type { AgentTask, Content } from "../../workers/task.ts";

export interface TestOptions {
  /** By the name of the `ask`. A question without one times out or, having no timeout, is left open. */
  answers?: Record<string, string | Partial<Content>>;
  /** By agent name: what it returns, a function that stands in for it, or the real agent. */
  children?: Record<string, Json | Agent | ((task: AgentTask) => unknown)>;
  /** What `task.fetch` finds, by URL. */
  urls?: Record<string, string | File>;
  /** The request's metadata. `timeout`, `runAt` and `budget` under `mesh` take effect. */
  metadata?: JsonObject;
  /** The context's earlier turns. */
  history?: (Partial<Content> & { role: "user" | "agent" })[];
  /** `false` lets the function run on after a step, and does not compare its replays. */
  replay?: boolean;
}

/** Its text, files and data are what a caller of the agent would get. */
export interface TestResult extends Content {
  state: "completed" | "failed" | "rejected" | "canceled" | "input-required" | "auth-required";
  /** The task's last word: why it failed, or its open question. */
  status: string;
  artifacts: Record<string, Content>;
  /** The progress that callers saw, each text once. */
  statuses: string[];
  /** The names of the steps and waits that ended, in order. */
  steps: string[];
  questions: string[];
  /** What it sent with `task.call`. */
  calls: (Content & { agent: string })[];
  /** What it sent with `task.start`. Those tasks are not run. */
  started: (Content & { agent: string })[];
  /** Milliseconds on the fake clock. */
  elapsed: number;
}
