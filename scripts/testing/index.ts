/// <reference types="bun-types" preserve="true" />
import type { Agent } from "../../workers/agent.ts";
import type { Content } from "../../workers/task.ts";
import { Rehearsal } from "./rehearsal.ts";
import { resultOfTest } from "./result.ts";
import type { TestOptions, TestResult } from "./types.ts";

export type { TestOptions, TestResult };

/**
 * Runs one task to its end, with no broker and on a fake clock. The function is replayed after every step, as after
 * a crash, and this throws if a replay does anything differently.
 */
export async function testAgent(
  agent: Agent,
  input: string | Partial<Content> = "",
  options: TestOptions = {},
): Promise<TestResult> {
  if (typeof agent?.run !== "function")
    throw new TypeError("testAgent takes what agent() returns as its first argument.");
  const rehearsal = new Rehearsal(agent, options);
  try {
    return resultOfTest(rehearsal.store, await rehearsal.perform(input), rehearsal.started);
  } finally {
    rehearsal.close();
  }
}
