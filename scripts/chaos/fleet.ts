import { rmSync } from "node:fs";
import { join } from "node:path";
import { describeError } from "../../shared/logger.ts";
import type { BrokerNode } from "../local-broker/node.ts";
import { freePort, LOOPBACK } from "../local-broker/ports.ts";
import { Client, HttpError } from "./client.ts";
import { Member } from "./member.ts";
import { EXECUTIONS_FILE, type Execution, LEASE_MS } from "./script.ts";

const GATEWAYS = 3;
const WORKERS = 3;
const AGENT = join(import.meta.dir, "agent.ts");
const RETRY_MS = 100;

/** What has not happened by then counts as never. */
const PATIENCE_MS = 180_000;

export interface Gateway {
  member: Member;
  client: Client;
  emptyDisk(): void;
}

/** Three gateways and three workers in one folder, on a broker that is there to be harmed. */
export class Fleet implements AsyncDisposable {
  readonly gateways: Gateway[] = [];
  readonly workers: Member[];

  constructor(
    readonly nodes: BrokerNode[],
    readonly folder: string,
  ) {
    for (let count = 0; count < GATEWAYS; count++) this.addGateway();
    this.workers = Array.from(
      { length: WORKERS },
      (_, index) => new Member(`worker-${index + 1}`, folder, ["worker", AGENT], this.settings(index)),
    );
  }

  get members(): Member[] {
    return [...this.gateways.map(({ member }) => member), ...this.workers];
  }

  get leader(): Gateway | undefined {
    const latest = Math.max(1, ...this.gateways.map(({ member }) => member.term));
    return this.gateways.find(({ member }) => member.term === latest);
  }

  addGateway(): Gateway {
    const name = `gateway-${this.gateways.length + 1}`;
    const port = freePort();
    const env = { ...this.settings(this.gateways.length), PORT: String(port), MESH_DATA_DIR: name };
    const gateway: Gateway = {
      member: new Member(name, this.folder, ["server"], env),
      client: new Client(`http://${LOOPBACK}:${port}`),
      emptyDisk: () => rmSync(join(this.folder, name), { recursive: true, force: true }),
    };
    this.gateways.push(gateway);
    return gateway;
  }

  /** Resolves once every gateway is ready and knows the agent. */
  async ready(): Promise<void> {
    for (const { client } of this.gateways) {
      await persist(async () => {
        await client.json("/readyz");
        const { agents } = await client.json<{ agents: { name: string }[] }>("/agents");
        if (!agents.some(({ name }) => name === "chaos")) throw new Error("No worker has announced its agent.");
      });
    }
  }

  async executions(): Promise<Execution[]> {
    return Bun.JSONL.parse(await Bun.file(join(this.folder, EXECUTIONS_FILE)).text()) as Execution[];
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.members.map((member) => member.kill()));
  }

  /** In a cluster, each process starts on another node. */
  private settings(index: number): Record<string, string> {
    const urls = this.nodes.map(({ url }) => url);
    const first = index % urls.length;
    return {
      AMQP_URL: [...urls.slice(first), ...urls.slice(0, first)].join(","),
      MESH_NAMESPACE: `chaos-${Bun.hash(this.folder).toString(36)}`,
      MESH_LEASE: `${LEASE_MS}ms`,
      MESH_DEFAULT_AGENT: "chaos",
    };
  }
}

/** Tries again, as a caller should, after a 503 or a broken connection. Any other refusal is final. */
export async function persist<Result>(attempt: () => Promise<Result>, pauseMs: number = RETRY_MS): Promise<Result> {
  const deadline = Date.now() + PATIENCE_MS;
  while (true) {
    try {
      return await attempt();
    } catch (error) {
      if (error instanceof HttpError && error.status !== 503) throw error;
      if (Date.now() > deadline) throw new Error(`Gave up after ${PATIENCE_MS / 1000} s. ${describeError(error)}`);
      await Bun.sleep(pauseMs);
    }
  }
}
