import type { AgentCard } from "@a2a-js/sdk";
import type { AgentExecutor } from "@a2a-js/sdk/server";
import type { LegacyExecutor } from "./adapter/legacy-executor.ts";
import { type Card, profileOf } from "./adapter/profile.ts";
import { type Agent, agent } from "./agent.ts";
import { runOf } from "./agent-task.ts";

/**
 * Runs an `AgentExecutor` of `@a2a-js/sdk` unchanged. The card gives the agent its name ("Hello Agent" becomes
 * "hello-agent") and tells the SDK's version: one with a `url` and no `supportedInterfaces` is of 0.3.
 */
export function fromExecutor(card: Card & Partial<AgentCard>, executor: AgentExecutor): Agent;
export function fromExecutor(card: Card & { url: string }, executor: LegacyExecutor): Agent;
export function fromExecutor(card: Card, executor: AgentExecutor | LegacyExecutor): Agent {
  if (typeof executor?.execute !== "function") {
    throw new TypeError("fromExecutor(card, executor) needs an object with an execute method as its second argument.");
  }
  const profile = profileOf(card);
  const isLegacy = "url" in card && !("supportedInterfaces" in card);
  // The SDK is loaded only by those who use it.
  const adapted = agent(profile, async (task) => {
    const { runExecutor } = await import("./adapter/run-executor.ts");
    if (!isLegacy) return runExecutor(runOf(task), executor as AgentExecutor);
    const { modernised } = await import("./adapter/legacy-executor.ts");
    return runExecutor(runOf(task), modernised(executor));
  });
  const cleanUp = async (task: string): Promise<void> => {
    const { DefaultExecutionEventBus } = await import("@a2a-js/sdk/server");
    await executor.cancelTask(task, new DefaultExecutionEventBus() as never);
  };
  return { ...adapted, cleanUp };
}
