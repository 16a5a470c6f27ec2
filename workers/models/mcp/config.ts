import { z } from "zod";
import { describeError } from "../../../shared/logger.ts";
import { SettingsError } from "../../../shared/settings.ts";

const VARIABLE = /\$\{(\w+)\}/g;

/** Text in which `${NAME}` stands for an environment variable, so that the file need hold no secret. */
const expanded = z.string().transform((text, context) =>
  text.replace(VARIABLE, (_, name: string) => {
    if (process.env[name] === undefined) context.addIssue(`needs the variable ${name}, which is not set`);
    return process.env[name] ?? "";
  }),
);

const toolNames = z.array(z.string()).default([]);
const grant = z.strictObject({ allow: toolNames, ask: toolNames });

const server = z
  .strictObject({
    type: z.enum(["stdio", "http"]).optional(),
    command: expanded.optional(),
    args: z.array(expanded).default([]),
    env: z.record(z.string(), expanded).default({}),
    url: expanded.pipe(z.url({ protocol: /^https?$/, error: "must be an http:// or https:// URL" })).optional(),
    headers: z.record(z.string(), expanded).default({}),
    /** Each tool loop gets a connection of its own, for a server that keeps state. */
    isolated: z.boolean().default(false),
    agents: z.record(z.string(), grant, 'must name who may use it, such as { "research": { "allow": ["*"] } }'),
  })
  .refine(({ command, url }) => !command !== !url, 'must have either "command" or "url"');

const file = z.object({ mcpServers: z.record(z.string(), server) });

export type McpServer = z.infer<typeof server> & { name: string };

export async function readMcpServers(): Promise<McpServer[]> {
  const path = process.env.MESH_MCP?.trim();
  if (!path) return [];
  let content: unknown;
  try {
    content = Bun.JSONC.parse(decode(await Bun.file(path).bytes()));
  } catch (error) {
    throw new SettingsError(`MESH_MCP: cannot read ${path} as JSON. ${describeError(error)}`);
  }
  const { data, error } = file.safeParse(content);
  if (error) {
    const faults = error.issues.map((issue) => `${issue.path.join(".") || "the file"}: ${issue.message}`);
    throw new SettingsError(`MESH_MCP: cannot use ${path}. ${faults.join("; ")}.`);
  }
  return Object.entries(data.mcpServers).map(([name, server]) => ({ ...server, name }));
}

/** A tool's own name counts before "*", and where both lists have it the caller is asked. */
export function permission({ agents }: McpServer, agent: string, tool: string): "allow" | "ask" | undefined {
  const granted = Object.hasOwn(agents, agent) ? agents[agent] : undefined;
  for (const name of [tool, "*"]) {
    if (granted?.ask.includes(name)) return "ask";
    if (granted?.allow.includes(name)) return "allow";
  }
  return undefined;
}

/** PowerShell saves UTF-16, with a byte-order mark. */
function decode(bytes: Uint8Array): string {
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder("utf-16be" as "utf-16").decode(bytes);
  return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16" : "utf-8").decode(bytes);
}
