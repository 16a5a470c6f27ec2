import type { Gateway } from "./gateway.ts";

export function createMetrics(_gateway: Gateway, _openStreams: () => number): () => Promise<Response> {
  return async () => new Response("");
}
