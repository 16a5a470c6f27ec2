import { z } from "zod";

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };
export type JsonObject = { [key: string]: Json };

// Whatever came out of JSON.parse is JSON already, so there is no need to walk it.
export const json = z.custom<Json>((value) => value !== undefined);
export const jsonObject = z.custom<JsonObject>(
  (value) => typeof value === "object" && !!value && !Array.isArray(value),
);

/** A part as A2A 1.0 writes it in JSON: one of `text`, `raw` (base64), `url` and `data` is set. */
export const part = z.object({
  text: z.string().optional(),
  raw: z.string().optional(),
  url: z.string().optional(),
  data: json.optional(),
  filename: z.string().optional(),
  mediaType: z.string().optional(),
  metadata: jsonObject.optional(),
});
export type Part = z.infer<typeof part>;

export const message = z.object({
  messageId: z.string(),
  parts: z.array(part),
  metadata: jsonObject.optional(),
  extensions: z.array(z.string()).optional(),
  referenceTaskIds: z.array(z.string()).optional(),
});
export type Message = z.infer<typeof message>;

export type Turn = { role: "user" | "agent"; parts: Part[] };

/** The most that a request, a result or one step's value may hold. */
export const MAX_CONTENT_BYTES: number = 10 * 1024 * 1024;

export function sizeOf(parts: Part[]): number {
  let bytes = 0;
  for (const { text, raw, url, data } of parts) {
    bytes += raw ? Buffer.byteLength(raw, "base64") : Buffer.byteLength(text ?? url ?? JSON.stringify(data) ?? "");
  }
  return bytes;
}

export function textOf(parts: Part[]): string {
  return parts.flatMap((part) => part.text ?? []).join("\n");
}
