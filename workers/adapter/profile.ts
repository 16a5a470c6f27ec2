import { type AgentProfileInput, agentName } from "../../shared/profile.ts";

type Modes = readonly string[] | undefined;

/** What the mesh reads of an agent card. A2A 0.3 and 1.0 agree on all of it. */
export interface Card {
  name: string;
  description?: string;
  version?: string;
  skills?: {
    id: string;
    name?: string;
    description?: string;
    tags?: string[];
    examples?: string[];
    inputModes?: string[];
    outputModes?: string[];
  }[];
  defaultInputModes?: string[];
  defaultOutputModes?: string[];
  provider?: { organization: string; url: string };
  documentationUrl?: string;
  iconUrl?: string;
  capabilities?: { streaming?: boolean; extensions?: { uri: string; description?: string; required?: boolean }[] };
}

export function profileOf(card: Card): AgentProfileInput {
  if (typeof card?.name !== "string" || card.name.trim() === "") throw new TypeError("The agent card has no name.");
  const extensions = card.capabilities?.extensions?.map(({ uri, description, required }) => ({
    uri,
    description: description || undefined,
    required: required || undefined,
  }));
  return {
    name: nameOf(card.name),
    description: card.description || card.name,
    version: card.version || undefined,
    skills: card.skills?.map((skill) => ({
      id: skill.id,
      name: skill.name || skill.id,
      description: skill.description ?? "",
      tags: skill.tags ?? [],
      examples: skill.examples?.length ? skill.examples : undefined,
      inputModes: mediaTypes(skill.inputModes),
      outputModes: mediaTypes(skill.outputModes),
    })),
    defaultInputModes: mediaTypes(card.defaultInputModes),
    defaultOutputModes: mediaTypes(card.defaultOutputModes),
    provider: card.provider ? { organization: card.provider.organization, url: card.provider.url ?? "" } : undefined,
    documentationUrl: card.documentationUrl || undefined,
    iconUrl: card.iconUrl || undefined,
    extensions: extensions?.length ? extensions : undefined,
  };
}

/** "Hello Agent" becomes "hello-agent". A name with nothing to keep is told from others by its hash. */
function nameOf(displayName: string): string {
  if (agentName.safeParse(displayName).success) return displayName;
  const unaccented = displayName.normalize("NFKD").replace(/\p{M}/gu, "");
  const words = unaccented.toLowerCase().match(/[a-z0-9]+/g);
  return words?.join("-").slice(0, 64) ?? `agent-${Bun.SHA256.hash(displayName, "hex").slice(0, 8)}`;
}

/** Many cards say "text" or "task-status". Held to such a list, the agent would be refused what it can take. */
function mediaTypes(modes: Modes): string[] | undefined {
  return modes?.length && modes.every((mode) => String(mode).includes("/")) ? [...modes] : undefined;
}
