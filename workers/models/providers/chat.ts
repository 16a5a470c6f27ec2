import type { ChatCompletionStreamParams } from "openai/lib/ChatCompletionStream";
import type { ChatCompletion, ChatCompletionMessageParam } from "openai/resources/chat/completions";
import { type ModelReply, type ModelRequest, type Provider, systemWithSchema, type Turn } from "../conversation.ts";
import { isOpenAiItself } from "../settings.ts";
import { client, outputFormat, promptCacheKey } from "./openai.ts";

export const send: Provider = async (model, request, { signal, onText }) => {
  const stream = client().chat.completions.stream(body(model, request), { signal });
  for await (const chunk of stream) {
    const delta = chunk.choices[0]?.delta?.content;
    if (delta) await onText(delta);
  }
  return reply(await stream.finalChatCompletion());
};

function body(model: string, request: ModelRequest): ChatCompletionStreamParams {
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

function reply({ choices: [choice], usage }: ChatCompletion): ModelReply {
  if (!choice) throw new Error("The stream held no answer.");
  const { content, tool_calls } = choice.message;
  return {
    turn: {
      role: "assistant",
      text: content ?? "",
      calls: (tool_calls ?? [])
        .filter((call) => call.type === "function")
        .map((call) => ({ id: call.id, name: call.function.name, arguments: call.function.arguments })),
    },
    halt: halt(choice),
    usage: { input: usage?.prompt_tokens ?? 0, output: usage?.completion_tokens ?? 0 },
  };
}

function halt({ finish_reason, message }: ChatCompletion.Choice): ModelReply["halt"] {
  if (message.refusal) return { reason: "refused", detail: message.refusal };
  if (finish_reason === "content_filter") return { reason: "refused", detail: finish_reason };
  return finish_reason === "length" ? { reason: "truncated", detail: finish_reason } : undefined;
}
