import type { Client } from "@modelcontextprotocol/sdk/client/index.js";
import type { CallToolResult, Tool as McpTool } from "@modelcontextprotocol/sdk/types.js";
import { describeError } from "../../../shared/logger.ts";
import type { JsonObject } from "../../../shared/message.ts";
import type { AgentTask } from "../../task.ts";
import type { Tool } from "../tool.ts";
import { type McpServer, permission, readMcpServers } from "./config.ts";
import { endSession, withSession } from "./sessions.ts";

const MAX_PAGES = 20;

interface Listed {
  name: string;
  description: string;
  schema: JsonObject;
}

/** The MCP tools that `MESH_MCP` grants this agent. Disposing of it ends the loop's isolated sessions. */
export async function mcpTools(
  task: AgentTask,
  name: string,
  signal: AbortSignal,
): Promise<{ tools: Tool[] } & AsyncDisposable> {
  const servers = (await readMcpServers()).filter((server) => Object.hasOwn(server.agents, task.agent));
  const owner = `${task.id} ${name}`;
  const tools = await Promise.all(
    servers.map(async (server) => {
      const listed = await task.step(`${name}:mcp:${server.name}`, () => list(task, server, owner, signal));
      // The grant is read afresh on a replay, so a tool withdrawn in the meantime no longer runs.
      return listed
        .filter((tool) => permission(server, task.agent, tool.name))
        .map((tool) => bind(task, server, owner, tool));
    }),
  );
  return {
    tools: tools.flat(),
    async [Symbol.asyncDispose]() {
      await Promise.all(servers.map((server) => endSession(server, owner)));
    },
  };
}

/** A server that is down costs the agent its tools, but not its answer. */
async function list(task: AgentTask, server: McpServer, owner: string, signal: AbortSignal): Promise<Listed[]> {
  try {
    const offered = await withSession(server, owner, (client) => allTools(client, signal));
    return offered
      .filter((tool) => permission(server, task.agent, tool.name))
      .map(({ name, description = "", inputSchema }) => ({ name, description, schema: inputSchema as JsonObject }));
  } catch (error) {
    task.signal.throwIfAborted();
    task.status(`Going on without the MCP server "${server.name}": ${describeError(error).slice(0, 200)}`);
    return [];
  }
}

async function allTools(client: Client, signal: AbortSignal): Promise<McpTool[]> {
  const tools: McpTool[] = [];
  let cursor: string | undefined;
  for (let pages = 0; pages === 0 || (cursor && pages < MAX_PAGES); pages++) {
    const page = await client.listTools({ cursor }, { signal });
    tools.push(...page.tools);
    cursor = page.nextCursor;
  }
  return tools;
}

function bind(task: AgentTask, server: McpServer, owner: string, { name, description, schema }: Listed): Tool {
  return {
    name: modelFacingName(`${server.name}__${name}`),
    description,
    schema,
    approval: permission(server, task.agent, name) === "ask",
    // The server validates its own arguments.
    check: () => undefined,
    async run(input, { signal }) {
      const call = (client: Client): Promise<unknown> =>
        client.callTool({ name, arguments: input }, undefined, { signal });
      const result = (await withSession(server, owner, call)) as CallToolResult;
      if (result.isError) throw new Error(textOf(result));
      return textOf(result);
    },
  };
}

/** Providers take 64 letters, digits, "-" and "_". A name that had to change keeps a hash, so that it stays distinct. */
function modelFacingName(name: string): string {
  if (/^[\w-]{1,64}$/.test(name)) return name;
  return `${name.replace(/[^\w-]/g, "_").slice(0, 55)}_${Bun.hash.crc32(name).toString(16)}`;
}

function textOf({ content, structuredContent }: CallToolResult): string {
  const texts = content.map((part) => {
    if (part.type === "text") return part.text;
    if (part.type === "resource_link") return part.uri;
    return part.type === "resource" && "text" in part.resource ? part.resource.text : `[${part.type} left out]`;
  });
  return texts.join("\n") || JSON.stringify(structuredContent ?? {});
}
