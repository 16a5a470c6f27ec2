import * as a2a from "@a2a-js/sdk";
import type { JsonObject, Message, Part } from "../../shared/message.ts";
import type { AgentProfile } from "../../shared/profile.ts";
import type { ReportOf } from "../../shared/reports.ts";

export type Event = NonNullable<a2a.StreamResponse["payload"]>;

export interface Question {
  state: ReportOf<"ask">["state"];
  parts: Part[];
}

/** How a turn ends: with a question for the caller, or with the end of the task. */
export type Rest = Question | Omit<ReportOf<"finished">, "kind" | "exhausted">;

const RESTING_STATES: Partial<Record<a2a.TaskState, Rest["state"]>> = {
  [a2a.TaskState.TASK_STATE_INPUT_REQUIRED]: "input-required",
  [a2a.TaskState.TASK_STATE_AUTH_REQUIRED]: "auth-required",
  [a2a.TaskState.TASK_STATE_COMPLETED]: "completed",
  [a2a.TaskState.TASK_STATE_FAILED]: "failed",
  [a2a.TaskState.TASK_STATE_REJECTED]: "rejected",
  [a2a.TaskState.TASK_STATE_CANCELED]: "canceled",
};

export function restingState(status: a2a.TaskStatus | undefined): Rest["state"] | undefined {
  return status && RESTING_STATES[status.state];
}

export function isQuestion(rest: { state: Rest["state"] }): rest is Question {
  return rest.state === "input-required" || rest.state === "auth-required";
}

export function isOver(status: a2a.TaskStatus | undefined): boolean {
  const state = restingState(status);
  return state !== undefined && !isQuestion({ state });
}

export function partsOf(parts: a2a.Part[] = []): Part[] {
  return parts.map((part) => {
    const { filename, mediaType, metadata, ...content } = a2a.Part.toJSON(part) as Part;
    return {
      ...content,
      filename: filename || undefined,
      mediaType: mediaType || undefined,
      metadata: unlessEmpty(metadata),
    };
  });
}

export function unlessEmpty(metadata: JsonObject | undefined): JsonObject | undefined {
  return metadata && Object.keys(metadata).length > 0 ? metadata : undefined;
}

export function userMessage(message: Message, ids: { contextId: string; taskId?: string }): a2a.Message {
  return a2a.Message.fromJSON({ ...message, ...ids, role: "ROLE_USER" });
}

/** Those of the agent's extensions that the message names, and those that no caller gets in without. */
export function extensionsInUse({ extensions = [] }: AgentProfile, message: Message): string[] {
  return extensions.filter(({ uri, required }) => required || message.extensions?.includes(uri)).map(({ uri }) => uri);
}
