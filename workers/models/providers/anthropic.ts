import Anthropic from "@anthropic-ai/sdk";
import { jsonSchemaOutputFormat } from "@anthropic-ai/sdk/helpers/json-schema";
import type { Json, JsonObject } from "../../../shared/message.ts";
import {
  type ModelReply,
  type ModelRequest,
  type Provider,
  parseArguments,
  systemWithSchema,
  type ToolCall,
  type Turn,
} from "../conversation.ts";
import { variable } from "../settings.ts";

const CACHED = { type: "ephemeral" } as const;

export const send: Provider = async (model, request, { signal, onText }) => {
  const authToken = variable("ANTHROPIC_AUTH_TOKEN") ?? null;
  const apiKey = variable("ANTHROPIC_API_KEY") ?? (authToken ? null : "unused");
  const stream = new Anthropic({ apiKey, authToken, maxRetries: 0 }).messages.stream(body(model, request), { signal });
  for await (const event of stream) {
    if (event.type === "content_block_delta" && event.delta.type === "text_delta") await onText(event.delta.text);
  }
  return reply(model, await stream.finalMessage());
};

function body(model: string, request: ModelRequest): Anthropic.MessageStreamParams {
  const format = request.schema && outputFormat(request.schema);
  const system = format ? request.system : systemWithSchema(request);
  const tools = request.tools.map(({ name, description, schema }) => ({
    name,
    description,
    input_schema: { ...schema, type: "object" as const },
  }));
  return {
    model,
    max_tokens: request.maxTokens,
    messages: request.turns.map((turn) => message(model, turn)),
    // One breakpoint after the instructions, which all tasks share, and one that moves along a tool loop.
    ...(system && { system: [{ type: "text", text: system, cache_control: CACHED }] }),
    ...(tools.length > 0 && {
      cache_control: CACHED,
      tools,
      tool_choice: { type: request.mayUseTools ? "auto" : "none" },
    }),
    ...(format && { output_config: { format } }),
  };
}

/** Undefined for a schema that the API cannot enforce. */
function outputFormat(schema: JsonObject): Anthropic.JSONOutputFormat | undefined {
  try {
    return { type: "json_schema", schema: jsonSchemaOutputFormat({ ...schema, type: "object" }).schema };
  } catch {
    return undefined;
  }
}

function message(model: string, turn: Turn): Anthropic.MessageParam {
  if (turn.role === "user") return { role: "user", content: turn.text };
  if (turn.role === "tools") {
    const content = turn.results.map(({ call, text, failed }) => ({
      type: "tool_result" as const,
      tool_use_id: toolUseId(call),
      content: text,
      is_error: failed,
    }));
    return { role: "user", content };
  }
  if (turn.native?.model === model) {
    return { role: "assistant", content: turn.native.items as unknown as Anthropic.ContentBlockParam[] };
  }
  const content: Anthropic.ContentBlockParam[] = turn.text.trim() ? [{ type: "text", text: turn.text }] : [];
  for (const call of turn.calls) {
    content.push({ type: "tool_use", id: toolUseId(call), name: call.name, input: parseArguments(call) ?? {} });
  }
  return { role: "assistant", content };
}

/** Another provider's id may hold characters that this API refuses. */
function toolUseId(call: ToolCall): string {
  return call.id.replace(/[^\w-]/g, "_");
}

function reply(model: string, message: Anthropic.Message): ModelReply {
  const { content, usage } = message;
  const reasoned = content.some((block) => block.type === "thinking" || block.type === "redacted_thinking");
  return {
    turn: {
      role: "assistant",
      text: content.map((block) => (block.type === "text" ? block.text : "")).join(""),
      calls: content
        .filter((block) => block.type === "tool_use")
        .map(({ id, name, input }) => ({ id, name, arguments: JSON.stringify(input) })),
      native: reasoned ? { model, items: content as unknown as Json[] } : undefined,
    },
    halt: halt(message),
    usage: {
      input: usage.input_tokens + (usage.cache_read_input_tokens ?? 0) + (usage.cache_creation_input_tokens ?? 0),
      output: usage.output_tokens,
    },
  };
}

function halt({ stop_reason, stop_details }: Anthropic.Message): ModelReply["halt"] {
  switch (stop_reason) {
    case null:
      throw new Error("The stream ended before the answer did.");
    case "refusal":
      return { reason: "refused", detail: stop_details?.explanation ?? stop_details?.category ?? "no reason given" };
    case "max_tokens":
    case "model_context_window_exceeded":
    case "pause_turn":
      return { reason: "truncated", detail: stop_reason };
    default:
      return undefined;
  }
}
