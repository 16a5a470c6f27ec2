import type { AgentTask } from "../task.ts";
import type { ModelRequest, Said } from "./conversation.ts";

const CAPACITY = 1000;

/** Answers by exact request, the oldest first. */
const entries = new Map<string, { said: Said; expires: number }>();

/** The caller is part of the key, so no one is ever given another's answer. */
export function cacheKey({ caller, agent }: AgentTask, models: string[], request: ModelRequest): string {
  return Bun.CryptoHasher.hash("sha256", JSON.stringify([caller, agent, models, request]), "base64");
}

export function recall(key: string): Said | undefined {
  const entry = entries.get(key);
  return entry && entry.expires > Date.now() ? entry.said : undefined;
}

export function remember(key: string, said: Said, lifeMs: number): void {
  entries.delete(key);
  entries.set(key, { said, expires: Date.now() + lifeMs });
  const [oldest] = entries.keys();
  if (oldest !== undefined && entries.size > CAPACITY) entries.delete(oldest);
}
