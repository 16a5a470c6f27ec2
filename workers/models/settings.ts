import { SettingsError, settingsSchema } from "../../shared/settings.ts";
import { readMcpServers } from "./mcp/config.ts";

const CREDENTIALS = {
  anthropic: ["ANTHROPIC_API_KEY", "ANTHROPIC_AUTH_TOKEN", "ANTHROPIC_BASE_URL"],
  openai: ["OPENAI_API_KEY", "OPENAI_BASE_URL"],
};

/** The agent's models, such as "openai/gpt-6.2-sol", in the order in which to try them. */
export function modelsOf(agent: string): string[] {
  const own = `MESH_MODEL_${agent.toUpperCase().replaceAll("-", "_")}`;
  // An agent called "timeout" must not take MESH_MODEL_TIMEOUT for its model.
  const setting = variable(own) && !(own in settingsSchema.shape) ? own : "MESH_MODEL";
  const value = variable(setting);
  if (value === undefined || (setting === own && value === "none")) return [];
  const { data, error } = settingsSchema.shape.MESH_MODEL.safeParse(value);
  if (error) throw new SettingsError(`${setting}: ${error.issues[0]?.message}.`);
  return data ?? [];
}

/** Whether a model is set for the agent of this name. */
export function hasModel(agent: string): boolean {
  return modelsOf(agent).length > 0;
}

/** For an agent's `setup`: throws if its models, their keys or `MESH_MCP` are set wrongly. It calls no model. */
export async function checkModelSettings(agent: string): Promise<void> {
  const models = modelsOf(agent);
  for (const model of models) {
    const fault = missingCredentials(model);
    if (fault) throw new SettingsError(fault);
  }
  if (models.length > 0) await readMcpServers();
}

/** A server of one's own may need no key, so its base URL is enough. */
export function missingCredentials(model: string): string | undefined {
  const names = model.startsWith("anthropic/") ? CREDENTIALS.anthropic : CREDENTIALS.openai;
  return names.some(variable) ? undefined : `The model ${model} needs ${names[0]}, which is not set.`;
}

export function variable(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}

export function isOpenAiItself(): boolean {
  const url = variable("OPENAI_BASE_URL");
  return !url || /(?:^|\.)api\.openai\.com$/.test(URL.parse(url)?.hostname ?? "");
}
