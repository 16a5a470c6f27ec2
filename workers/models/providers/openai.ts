import OpenAI from "openai";
import { toStrictJsonSchema } from "openai/lib/transform";
import type { JsonObject } from "../../../shared/message.ts";
import type { ModelRequest } from "../conversation.ts";
import { variable } from "../settings.ts";

export function client(): OpenAI {
  return new OpenAI({ apiKey: variable("OPENAI_API_KEY") ?? "unused", maxRetries: 0 });
}

/** Strict mode refuses some schemas, such as those with optional fields. These go as a guide only. */
export function outputFormat(schema: JsonObject): { name: string; schema: Record<string, unknown>; strict: boolean } {
  try {
    return { name: "answer", schema: { ...toStrictJsonSchema(schema) }, strict: true };
  } catch {
    return { name: "answer", schema, strict: false };
  }
}

/** Sends requests that begin alike to the same prompt cache. */
export function promptCacheKey({ system, tools }: ModelRequest): string {
  return Bun.hash(JSON.stringify([system, tools])).toString(36);
}
