import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type ConfirmChannel, type ConsumeMessage, connect } from "amqplib";
import { Client, resultOf, type Task } from "../../scripts/chaos/client.ts";
import { deleteNamespace } from "../../shared/broker/amqp-topology.ts";
import { sandbox } from "../support/processes.ts";
import { until } from "../support/until.ts";

const AGENT = join(import.meta.dir, "agent.ts");
const PATIENCE_MS = 60_000;

export const GATED_TEXT = "one two-done three ";
/** So long that no test can pass by waiting for it. */
export const LONG_LEASE = { MESH_LEASE: "10m" };
export const SHORT_LEASE = { MESH_LEASE: "2s" };

export class Caller extends Client {
  /** Tries again after a 503, with the same message. */
  async submit(text: string, extra: Parameters<Client["send"]>[2] = {}) {
    return (await until(() => this.send("probe", text, extra), `"${text}" to be accepted`, PATIENCE_MS)).id;
  }

  get(id: string) {
    return this.json<Task>(`/tasks/${id}`);
  }

  when(id: string, holds: (task: Task) => unknown) {
    const check = async () => {
      const task = await this.get(id);
      if (!holds(task)) throw new Error(`The task is ${JSON.stringify(task)}`);
      return task;
    };
    return until(check, `task ${id} to pass ${holds}`, PATIENCE_MS);
  }

  reaches(id: string, state: string) {
    return this.when(id, ({ status }) => status.state === `TASK_STATE_${state}`);
  }

  async result(id: string) {
    return resultOf(await this.reaches(id, "COMPLETED"));
  }

  /** Sends a gated task, and waits until its second step is halfway. */
  async halfway(text = "gated") {
    const id = await this.submit(text);
    await this.when(id, (task) => resultOf(task) === "one two-");
    return id;
  }

  async outcomes(id: string) {
    const { runs } = await this.json<{ runs: { outcome?: string }[] }>(`/api/tasks/${id}`);
    return runs.map(({ outcome }) => outcome);
  }
}

/** Real processes that run the probe agent in a namespace of their own. Without a URL, on the embedded broker. */
export function stage(url: string | undefined, env: Record<string, string> = {}) {
  const namespace = `test-${crypto.randomUUID().slice(0, 13)}`;
  const box = sandbox({ AMQP_URL: url ?? "", MESH_NAMESPACE: namespace, MESH_DEFAULT_AGENT: "probe", ...env });
  const firstUrl = url?.split(",")[0] ?? "";
  const withCaller = <Process extends { url: string }>(process: Process) => ({
    ...process,
    caller: new Caller(process.url),
  });

  function trail(): { text: string; what: string; worker: string }[] {
    const path = join(box.dir, "trail");
    return existsSync(path) ? (Bun.JSONL.parse(readFileSync(path, "utf8")) as never) : [];
  }

  async function onBroker<T>(work: (channel: ConfirmChannel) => Promise<T>) {
    const connection = await connect(firstUrl);
    connection.on("error", () => {});
    try {
      return await work((await connection.createConfirmChannel()).on("error", () => {}));
    } finally {
      await connection.close().catch(() => {});
    }
  }

  return {
    namespace,
    log: `${namespace}.log`,
    spawn: box.spawn,
    spawnWorker: (name: string, env = {}) => box.spawn(["worker", AGENT], { WORKER_ID: name, ...env }),
    worker: (name: string, env = {}) => box.worker([AGENT], { WORKER_ID: name, ...env }),
    gateway: async (env = {}) => withCaller(await box.server(env)),
    start: async () => withCaller(await box.start([AGENT], { WORKER_ID: "w" })),
    touch: (name: "open" | "cured") => writeFileSync(join(box.dir, name), ""),
    trail,
    /** What the tasks with this text have executed, as "step@worker". */
    steps: (text = "gated") => trail().flatMap((line) => (line.text === text ? `${line.what}@${line.worker}` : [])),
    onBroker,
    append: (...records: string[]) =>
      onBroker(async (channel) => {
        for (const record of records) channel.sendToQueue(`${namespace}.log`, Buffer.from(record));
        await channel.waitForConfirms();
      }),
    /** The oldest record that the log holds, or will hold, that matches. */
    firstRecord: (pattern?: RegExp) =>
      onBroker(async (channel) => {
        const found = Promise.withResolvers<{ at: number }>();
        const read = (message: ConsumeMessage | null) => {
          const text = String(message?.content);
          if (pattern?.test(text) ?? true) found.resolve(JSON.parse(text));
        };
        await channel.prefetch(pattern ? 1000 : 1);
        await channel.consume(`${namespace}.log`, read, { arguments: { "x-stream-offset": 0 } });
        return found.promise;
      }),
    async [Symbol.asyncDispose]() {
      await box[Symbol.asyncDispose]();
      if (url) await deleteNamespace(firstUrl, namespace, ["probe", "security"]);
    },
  };
}

export type Stage = ReturnType<typeof stage>;
