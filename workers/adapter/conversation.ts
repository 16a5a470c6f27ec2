import type { Message } from "../../shared/message.ts";
import type { RecordedAnswer } from "../agent-task.ts";
import { RunStopped } from "../errors.ts";
import type { Run } from "../run.ts";
import type { Question } from "./wire.ts";

/** Puts a turn's question to the caller, and gives the message that answers it. */
export async function ask(run: Run, turn: number, { state, parts }: Question): Promise<Message> {
  const name = `question:${turn}`;
  const answer = await run.wait(name, "ask", () => ({ kind: "ask", name, state, parts }));
  return (answer as unknown as RecordedAnswer).message;
}

/** Whether the run was stopped because the task is over, rather than to go on elsewhere. */
export function wasCalledOff({ reason }: AbortSignal): boolean {
  return reason instanceof RunStopped && (reason.why === "canceled" || reason.why === "overdue");
}
