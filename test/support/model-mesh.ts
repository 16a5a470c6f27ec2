import type { Agent } from "a2a-mesh";
import { closeMcpSessions } from "../../workers/models/mcp/sessions.ts";
import { startMesh } from "./mesh.ts";
import { type Api, type Script, startModelServer } from "./model-server.ts";

/** Sets variables until it is disposed of. Agents and the SDKs read theirs from the process. */
export function withEnv(env: Record<string, string>): Disposable {
  const before = Object.keys(env).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, env);
  return {
    [Symbol.dispose]() {
      for (const [name, value] of before) {
        if (value === undefined) delete process.env[name];
        else process.env[name] = value;
      }
    },
  };
}

interface Options {
  agents: Agent[];
  /** What the model says. Without it, no model is set. */
  script?: Script;
  api?: Api;
  env?: Record<string, string>;
}

/** A real mesh in this process, whose model is a local mock. */
export async function startModelMesh({ agents, script, api, env = {} }: Options) {
  await using stack = new AsyncDisposableStack();
  const server = script && stack.use(await startModelServer(script, api));
  stack.use(withEnv({ ...server?.env, ...env }));
  stack.defer(closeMcpSessions);
  const mesh = stack.use(await startMesh({ agents, env }));
  const owned = stack.move();
  return {
    ...mesh,
    sent: server?.sent ?? [],
    model: server?.model,
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

export function filePart(filename: string, content: string): object {
  return { filename, raw: Buffer.from(content).toString("base64") };
}

export function withOptions(mesh: object): object {
  return { metadata: { mesh } };
}

export function asCaller(name: string): object {
  return { caller: { name, admin: false } };
}
