import { z } from "zod";
import type { Entry } from "../shared/jobs.ts";
import { type AgentProfile, type AgentProfileInput, agentProfile } from "../shared/profile.ts";
import type { AgentTask } from "./task.ts";

export interface AgentOptions extends AgentProfileInput {
  /** How often a step, or the function itself, may throw before the task fails. Three by default. */
  attempts?: number;
  /** Runs once as a worker starts. If it throws, the worker stops with that message. */
  setup?: () => void | Promise<void>;
}

/** A returned string, object or file becomes the `result` artifact; returning nothing keeps what was written. */
export type AgentFunction = (task: AgentTask) => unknown;

export interface Agent {
  readonly profile: AgentProfile;
  readonly attempts: number;
  readonly setup?: () => void | Promise<void>;
  readonly run: AgentFunction;
  /** @internal For adapters: the task has ended between two runs, where no `signal` could tell. */
  readonly cleanUp?: (task: string, journal: Entry[]) => Promise<unknown>;
}

const agentOptions = agentProfile.extend({ attempts: z.int().positive().default(3) });

export function agent(options: AgentOptions, run: AgentFunction): Agent {
  const parsed = agentOptions.safeParse(options);
  if (!parsed.success) {
    const faults = parsed.error.issues.map((issue) => `${issue.path.join(".") || "options"}: ${issue.message}`);
    throw new TypeError(`agent() cannot take these options. ${faults.join("; ")}.`);
  }
  if (typeof run !== "function") {
    throw new TypeError(`Agent "${options.name}" has no function. Write agent({ … }, async (task) => { … }).`);
  }
  const { attempts, ...profile } = parsed.data;
  return { profile, attempts, setup: options.setup, run };
}
