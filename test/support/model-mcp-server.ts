import { appendFileSync } from "node:fs";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { z } from "zod";

/** A wiki that notes each call it gets. Run as a program, it serves on standard input and notes them in a file. */
export function wikiServer(note: (call: string) => void): McpServer {
  const server = new McpServer({ name: "wiki", version: "1.0.0" });
  const add = (name: string, answer: (page: string) => string) =>
    server.registerTool(name, { description: `The wiki's ${name}.`, inputSchema: { page: z.string() } }, ({ page }) => {
      note(`${name} ${page}`);
      return { content: [{ type: "text", text: answer(page) }] };
    });
  add("read", (page) => `The page ${page} says: backups are kept for ninety days.`);
  add("edit", (page) => `Edited ${page}.`);
  add("erase", (page) => `Erased ${page}.`);
  add("process.info", () => JSON.stringify({ pid: process.pid, variables: Object.keys(process.env) }));
  return server;
}

if (import.meta.main) {
  await wikiServer((call) => appendFileSync(process.env.CALLS!, `${call}\n`)).connect(new StdioServerTransport());
}
