import { z } from "zod";

/** Safe in a queue name, a URL path and a metric label. */
export const agentName = z
  .string()
  .regex(/^[A-Za-z0-9][\w-]{0,63}$/, 'must be 1 to 64 letters, digits, "-" or "_", such as "release-notes"');

const skill = z.object({
  id: z.string().min(1),
  name: z.string().min(1),
  description: z.string(),
  tags: z.array(z.string()),
  examples: z.array(z.string()).optional(),
  inputModes: z.array(z.string()).optional(),
  outputModes: z.array(z.string()).optional(),
});

/** What an agent says of itself. A gateway adds its own addresses, capabilities and security to make the card. */
export const agentProfile = z.object({
  name: agentName,
  description: z.string().min(1),
  version: z.string().default("1.0.0"),
  skills: z.array(skill).default([]),
  /** Media types it takes. Unset, it takes any. */
  defaultInputModes: z.array(z.string()).optional(),
  defaultOutputModes: z.array(z.string()).optional(),
  provider: z.object({ organization: z.string(), url: z.string() }).optional(),
  documentationUrl: z.string().optional(),
  iconUrl: z.string().optional(),
  extensions: z
    .array(z.object({ uri: z.string(), description: z.string().optional(), required: z.boolean().optional() }))
    .optional(),
  /** Its runs at once, across all its workers. */
  concurrency: z.int().positive().optional(),
});

export type AgentProfile = z.infer<typeof agentProfile>;
export type AgentProfileInput = z.input<typeof agentProfile>;

export interface AgentListing extends AgentProfile {
  /** Names of the workers that serve it now. */
  workers: string[];
}
