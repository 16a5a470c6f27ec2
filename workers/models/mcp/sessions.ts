import type { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { version } from "../../../package.json";
import type { McpServer } from "./config.ts";

const IDLE_MS = 30 * 60_000;
/** Tasks that wait for approval keep their sessions, and each may be a whole browser. */
const MAX_IDLE_SESSIONS = 16;

interface Session {
  client: Promise<Client>;
  users: number;
  expiry?: Timer;
}

/** The connections of this process, the least recently used first. */
const sessions = new Map<string, Session>();

/** Runs `work` on the connection that one tool loop, the `owner`, has to the server, opening one if need be. */
export async function withSession<T>(
  server: McpServer,
  owner: string,
  work: (client: Client) => Promise<T>,
): Promise<T> {
  const key = sessionKey(server, owner);
  const session = sessions.get(key) ?? open(key, server);
  sessions.delete(key);
  sessions.set(key, session);
  clearTimeout(session.expiry);
  session.users++;
  try {
    return await work(await session.client);
  } catch (error) {
    // Any answer of the server's own has a negative code. Otherwise the connection is suspect, so the next call opens another.
    if (server.url && !(Number((error as { code?: unknown }).code) < 0) && session.users === 1) await close(key);
    throw error;
  } finally {
    if (--session.users === 0 && sessions.get(key) === session) {
      session.expiry = setTimeout(() => close(key), IDLE_MS).unref();
    }
    const idle = [...sessions].filter(([, { users }]) => users === 0);
    await Promise.all(idle.slice(0, -MAX_IDLE_SESSIONS).map(([key]) => close(key)));
  }
}

export async function endSession(server: McpServer, owner: string): Promise<void> {
  if (server.isolated) await close(sessionKey(server, owner));
}

/** Ends every server process that this process started. */
export async function closeMcpSessions(): Promise<void> {
  await Promise.all([...sessions.keys()].map(close));
}

function sessionKey(server: McpServer, owner: string): string {
  return JSON.stringify([server, server.isolated && owner]);
}

function open(key: string, server: McpServer): Session {
  const forget = (): void => {
    if (sessions.get(key) === session) sessions.delete(key);
  };
  const session: Session = { client: connect(server, forget), users: 0 };
  session.client.catch(forget);
  return session;
}

async function connect({ command = "", args, env, url, headers }: McpServer, onclose: () => void): Promise<Client> {
  const { Client } = await import("@modelcontextprotocol/sdk/client/index.js");
  const client = new Client({ name: "a2a-mesh", version });
  client.onclose = onclose;
  if (url) {
    const { StreamableHTTPClientTransport } = await import("@modelcontextprotocol/sdk/client/streamableHttp.js");
    await client.connect(new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } }));
  } else {
    // The server gets `env` and a few harmless variables such as PATH, but none of the worker's keys.
    const { StdioClientTransport } = await import("@modelcontextprotocol/sdk/client/stdio.js");
    await client.connect(new StdioClientTransport({ command, args, env }));
  }
  return client;
}

async function close(key: string): Promise<void> {
  const session = sessions.get(key);
  sessions.delete(key);
  clearTimeout(session?.expiry);
  // A connection that never opened, or is already gone, needs no closing.
  await session?.client.then((client) => client.close()).catch(() => {});
}
