import { join } from "node:path";
import { deleteNamespace } from "../../../shared/broker/amqp-topology.ts";
import { answers, freePort, LOOPBACK } from "../../local-broker/ports.ts";
import type { Child, Env } from "./child.ts";
import type { Target } from "./connection.ts";
import type { Rig } from "./rig.ts";
import { serverUrl } from "./servers.ts";

const CLI = join(import.meta.dir, "../../cli/main.ts");
const AGENTS = join(import.meta.dir, "../agents");
const REPLAY_PATIENCE_MS = 600_000;

/** All else is as it ships. */
const SETTINGS = { MESH_CONCURRENCY: 256, MESH_RATE_LIMIT: 0 };

export interface Gateway {
  readonly child: Child;
  readonly port: number;
  agent(name: string): Target;
}

/** A namespace of its own, and the `a2a-mesh` processes in it. Agents are named as their files in agents/. */
export class Mesh {
  readonly env: Env;

  static async open(rig: Rig, agents: string[], env: Env = {}, name = "mesh"): Promise<Mesh> {
    const url = String(env.AMQP_URL ?? serverUrl("AMQP_URL"));
    if (!(await answers(url))) throw new Error("No broker answers at AMQP_URL. `bun run broker` starts one.");
    const mesh = new Mesh(rig, agents, { ...env, AMQP_URL: url }, name);
    rig.defer(() => deleteNamespace(url, String(mesh.env.MESH_NAMESPACE), agents));
    return mesh;
  }

  /** A gateway and a worker in one process, on the embedded broker. */
  static embedded(rig: Rig, agents: string[]): Promise<Gateway> {
    const mesh = new Mesh(rig, agents, {}, "embedded");
    return mesh.listening("start", mesh.agentFiles, {});
  }

  private constructor(
    private readonly rig: Rig,
    private readonly agents: string[],
    env: Env,
    private readonly name: string,
  ) {
    const namespace = rig.uniqueName();
    this.env = { ...SETTINGS, MESH_NAMESPACE: namespace, MESH_DATA_DIR: namespace, ...env };
  }

  /** Resolves once it has read the log and is ready. */
  gateway(env: Env = {}): Promise<Gateway> {
    return this.listening("server", [], env);
  }

  async worker(env: Env = {}): Promise<Child> {
    const child = this.spawn("worker", this.agentFiles, env);
    await child.says(/is serving/);
    return child;
  }

  private get agentFiles(): string[] {
    return this.agents.map((agent) => join(AGENTS, `${agent}.ts`));
  }

  private spawn(command: string, args: string[], env: Env): Child {
    return this.rig.spawnProduct(`${this.name} ${command}`, [CLI, command, ...args], { ...this.env, ...env });
  }

  private async listening(command: string, args: string[], env: Env): Promise<Gateway> {
    const port = freePort();
    const child = this.spawn(command, args, { ...env, PORT: port });
    await child.says(/is listening/);
    await child.until("to be ready", () => isOk(`http://${LOOPBACK}:${port}/readyz`), REPLAY_PATIENCE_MS);
    return { child, port, agent: (name) => ({ port, path: `/agents/${name}` }) };
  }
}

export async function isOk(url: string): Promise<boolean> {
  const response = await fetch(url).catch(() => undefined);
  await response?.arrayBuffer();
  return response?.ok ?? false;
}
