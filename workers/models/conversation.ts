import type { Json, JsonObject } from "../../shared/message.ts";
import type { Tokens } from "../task.ts";

/** A conversation in no provider's format, so that a fallback can take it over midway. All of it is JSON. */
export interface ModelRequest {
  system: string;
  turns: Turn[];
  tools: ToolSpec[];
  /** False at the step limit. The tools stay declared, as earlier turns refer to them. */
  mayUseTools: boolean;
  /** The JSON Schema of the answer. */
  schema?: JsonObject;
  maxTokens: number;
}

export type Turn = { role: "user"; text: string } | AssistantTurn | { role: "tools"; results: ToolResult[] };

export interface AssistantTurn {
  role: "assistant";
  text: string;
  calls: ToolCall[];
  /** The turn as its provider wrote it, kept if it holds signed reasoning that the same model needs back. */
  native?: { model: string; items: Json[] };
}

export interface ToolSpec {
  name: string;
  description: string;
  schema: JsonObject;
}

export interface ToolCall {
  id: string;
  name: string;
  /** JSON as the model wrote it, so possibly malformed. */
  arguments: string;
}

export interface ToolResult {
  call: ToolCall;
  text: string;
  failed: boolean;
}

export interface ModelReply {
  turn: AssistantTurn;
  /** Set if the model did not finish its turn. */
  halt?: { reason: "refused" | "truncated"; detail: string };
  usage: Tokens;
}

/** A finished turn, and the model that gave it. */
export interface Said {
  model: string;
  turn: AssistantTurn;
}

export interface Exchange {
  signal: AbortSignal;
  onText(delta: string): Promise<void>;
}

/** One streamed request, with no retry. */
export type Provider = (model: string, request: ModelRequest, exchange: Exchange) => Promise<ModelReply>;

export function parseArguments(call: ToolCall): JsonObject | undefined {
  try {
    const value: Json = JSON.parse(call.arguments.trim() || "{}");
    return typeof value === "object" && value !== null && !Array.isArray(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** For a server that cannot be made to keep to a schema. */
export function systemWithSchema({ system, schema }: ModelRequest): string {
  if (!schema) return system;
  return `${system}\n\nYour final answer is one JSON object and nothing else. Its schema: ${JSON.stringify(schema)}`.trim();
}
