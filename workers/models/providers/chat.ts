import type {
  ChatCompletionChunk,
  ChatCompletionCreateParamsStreaming,
  ChatCompletionMessageParam,
} from "openai/resources/chat/completions";
import {
  type ModelReply,
  type ModelRequest,
  type Provider,
  systemWithSchema,
  type ToolCall,
  type Turn,
} from "../conversation.ts";
import { isOpenAiItself } from "../settings.ts";
import { client, outputFormat, promptCacheKey } from "./openai.ts";

// The SDK's stream helper would parse the answer too, and throw away one that is malformed or truncated.
export const send: Provider = async (model, request, { signal, onText }) => {
  const calls: ToolCall[] = [];
  let text = "";
  let refusal = "";
  let finish: string | undefined;
  let usage: ChatCompletionChunk["usage"];
  for await (const chunk of await client().chat.completions.create(body(model, request), { signal })) {
    const { delta, finish_reason } = chunk.choices?.[0] ?? {};
    for (const piece of delta?.tool_calls ?? []) extend(calls, piece);
    text += delta?.content ?? "";
    refusal += delta?.refusal ?? "";
    finish = finish_reason || finish;
    usage = chunk.usage ?? usage;
    if (delta?.content) await onText(delta.content);
  }
  if (!finish) throw new Error("The stream ended before the answer did.");
  return {
    turn: { role: "assistant", text, calls: Object.values(calls) },
    halt: refusal ? { reason: "refused", detail: refusal } : halt(finish),
    usage: { input: usage?.prompt_tokens ?? 0, output: usage?.completion_tokens ?? 0 },
  };
};

function body(model: string, request: ModelRequest): ChatCompletionCreateParamsStreaming {
  const system = systemWithSchema(request);
  const tools = request.tools.map(({ name, description, schema }) => ({
    type: "function" as const,
    function: { name, description, parameters: schema },
  }));
  // Servers that enforce a schema with a grammar would leave the model no way to call a tool.
  const schema = request.mayUseTools && tools.length > 0 ? undefined : request.schema;
  return {
    model,
    messages: [...(system ? [{ role: "system" as const, content: system }] : []), ...request.turns.flatMap(messages)],
    stream: true,
    stream_options: { include_usage: true },
    ...(isOpenAiItself()
      ? { max_completion_tokens: request.maxTokens, prompt_cache_key: promptCacheKey(request) }
      : { max_tokens: request.maxTokens }),
    ...(tools.length > 0 && { tools, tool_choice: request.mayUseTools ? "auto" : "none" }),
    ...(schema && { response_format: { type: "json_schema", json_schema: outputFormat(schema) } }),
  };
}

function messages(turn: Turn): ChatCompletionMessageParam[] {
  if (turn.role === "user") return [{ role: "user", content: turn.text }];
  if (turn.role === "tools") {
    return turn.results.map(({ call, text }) => ({ role: "tool", tool_call_id: call.id, content: text }));
  }
  const calls = turn.calls.map(({ id, ...call }) => ({ id, type: "function" as const, function: call }));
  return [{ role: "assistant", content: turn.text || null, ...(calls.length > 0 && { tool_calls: calls }) }];
}

/** Some servers send each call whole, with no index or no id. */
function extend(calls: ToolCall[], piece: ChatCompletionChunk.Choice.Delta.ToolCall): void {
  const index = piece.index ?? (piece.function?.name ? calls.length : calls.length - 1);
  const call = calls[index] ?? { id: piece.id || `call_${crypto.randomUUID().slice(0, 8)}`, name: "", arguments: "" };
  call.name ||= piece.function?.name ?? "";
  call.arguments += piece.function?.arguments ?? "";
  calls[index] = call;
}

function halt(finish: string): ModelReply["halt"] {
  if (finish === "content_filter") return { reason: "refused", detail: finish };
  return finish === "length" ? { reason: "truncated", detail: finish } : undefined;
}
