import { toResponseInputItems } from "openai/lib/responses/ResponseInputItems";
import type { Response, ResponseCreateParamsBase, ResponseInputItem } from "openai/resources/responses/responses";
import type { Json } from "../../../shared/message.ts";
import type { ModelReply, ModelRequest, Provider, Turn } from "../conversation.ts";
import { client, outputFormat, promptCacheKey } from "./openai.ts";

const LEAST_OUTPUT_TOKENS = 16;

// The SDK's stream helper would parse the answer too, and throw away a malformed one that could be repaired.
export const send: Provider = async (model, request, { signal, onText }) => {
  const stream = await client().responses.create({ ...body(model, request), stream: true }, { signal });
  for await (const event of stream) {
    if (event.type === "response.output_text.delta") await onText(event.delta);
    if (event.type === "response.completed" || event.type === "response.incomplete")
      return reply(model, event.response);
    if (event.type === "response.failed") throw new Error(event.response.error?.message ?? "The response failed.");
    if (event.type === "error") throw new Error(event.message);
  }
  throw new Error("The stream ended before the answer did.");
};

function body(model: string, request: ModelRequest): ResponseCreateParamsBase {
  const tools = request.tools.map(({ name, description, schema }) => ({
    type: "function" as const,
    name,
    description,
    parameters: schema,
    strict: false,
  }));
  return {
    model,
    instructions: request.system || undefined,
    input: request.turns.flatMap((turn) => items(model, turn)),
    max_output_tokens: Math.max(LEAST_OUTPUT_TOKENS, request.maxTokens),
    // The journal holds the conversation, so the provider need not.
    store: false,
    include: ["reasoning.encrypted_content"],
    prompt_cache_key: promptCacheKey(request),
    ...(tools.length > 0 && { tools, tool_choice: request.mayUseTools ? "auto" : "none" }),
    ...(request.schema && { text: { format: { type: "json_schema", ...outputFormat(request.schema) } } }),
  };
}

function items(model: string, turn: Turn): ResponseInputItem[] {
  if (turn.role === "user") return [{ role: "user", content: turn.text }];
  if (turn.role === "tools") {
    return turn.results.map(({ call, text }) => ({ type: "function_call_output", call_id: call.id, output: text }));
  }
  if (turn.native?.model === model) return turn.native.items as unknown as ResponseInputItem[];
  const calls = turn.calls.map(({ id, ...call }) => ({ type: "function_call" as const, call_id: id, ...call }));
  return turn.text ? [{ role: "assistant", content: turn.text }, ...calls] : calls;
}

function reply(model: string, response: Response): ModelReply {
  const { output, usage } = response;
  const content = output.flatMap((item) => (item.type === "message" ? item.content : []));
  const refusal = content.find((part) => part.type === "refusal");
  const reasoned = output.some((item) => item.type === "reasoning" && item.encrypted_content);
  return {
    turn: {
      role: "assistant",
      text: content.map((part) => (part.type === "output_text" ? part.text : "")).join(""),
      calls: output
        .filter((item) => item.type === "function_call")
        .map((call) => ({ id: call.call_id, name: call.name, arguments: call.arguments })),
      native: reasoned ? { model, items: toResponseInputItems(output) as unknown as Json[] } : undefined,
    },
    halt: refusal ? { reason: "refused", detail: refusal.refusal } : halt(response),
    usage: { input: usage?.input_tokens ?? 0, output: usage?.output_tokens ?? 0 },
  };
}

function halt({ status, incomplete_details }: Response): ModelReply["halt"] {
  if (status !== "incomplete") return undefined;
  const detail = incomplete_details?.reason ?? "no reason given";
  return { reason: detail === "content_filter" ? "refused" : "truncated", detail };
}
