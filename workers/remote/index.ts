import type { Settings } from "../../shared/settings.ts";
import type { Agent } from "../agent.ts";

export async function remoteAgent(url: string, _settings: Settings): Promise<Agent> {
  throw new Error(`Cannot join ${url}`);
}
