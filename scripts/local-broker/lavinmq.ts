import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "amqplib";
import { BrokerNode, configLines, type NodeOptions, type NodeRecipe, workFolder } from "./node.ts";
import { freePort, LOOPBACK } from "./ports.ts";

const DOCKER_IMAGE = "cloudamqp/lavinmq:2.9.1";
const ALARM_TIMEOUT_MS = 30_000;

/** Without it, Nagle's algorithm adds 40 ms to some round trips. */
const NO_DELAY = { tcp_nodelay: "true" };

export function findLavinMq(): string | undefined {
  return Bun.which("lavinmq", { PATH: process.env.PATH }) ?? undefined;
}

/** `config` goes into the `[main]` section. */
export async function startLavinMq(options: NodeOptions = {}): Promise<BrokerNode> {
  const binary = findLavinMq();
  if (!binary) throw new Error("LavinMQ is not installed: found no lavinmq on the PATH.");
  const { path: folder, release } = workFolder(options.folder);
  const port = options.port ?? freePort();
  // It looks for overdue acks once a minute, which would hide a shorter timeout.
  const ackChecks = { consumer_timeout_loop_interval: options.config?.consumer_timeout ? 1 : 60 };

  const configure = (freeDiskMin: number): void => {
    const main = { ...NO_DELAY, ...ackChecks, free_disk_min: freeDiskMin, ...options.config };
    const sections = {
      main: { data_dir: "data", control_unix_path: "control.sock", metrics_http_port: -1, ...main },
      amqp: { bind: LOOPBACK, port, tls_port: -1 },
      mgmt: { bind: LOOPBACK, port: -1, tls_port: -1 },
      mqtt: { bind: LOOPBACK, port: -1, tls_port: -1 },
      // This listener cannot be turned off, and its usual port may belong to another LavinMQ.
      clustering: { bind: LOOPBACK, port: 0 },
    };
    const text = Object.entries(sections).map(([name, settings]) => `[${name}]\n${configLines(settings)}`);
    writeFileSync(join(folder, "lavinmq.ini"), text.join("\n"));
  };
  configure(0);

  const recipe: NodeRecipe = {
    name: "LavinMQ",
    port,
    command: [binary, "--config", "lavinmq.ini"],
    cwd: folder,
    env: { PATH: process.env.PATH },
    logFile: join(folder, "broker.log"),
    cleanUp: async () => release(),
    async setBlocked(blocked, { url, daemon }) {
      configure(blocked ? Number.MAX_SAFE_INTEGER : 0);
      daemon.signal("SIGHUP");
      // It looks at its disk only every few seconds.
      const deadline = Date.now() + ALARM_TIMEOUT_MS;
      while ((await takesMessages(url)) === blocked) {
        if (Date.now() > deadline) throw new Error("LavinMQ did not act on its new disk limit.");
        await Bun.sleep(200);
      }
    },
  };
  return BrokerNode.start(recipe, options.signal);
}

async function takesMessages(url: string): Promise<boolean> {
  const connection = await connect(url);
  connection.on("error", () => {});
  const channel = await connection.createConfirmChannel();
  channel.on("error", () => {});
  const refusal = await new Promise((resolve) => channel.publish("", "", Buffer.alloc(0), {}, resolve));
  await connection.close();
  return !refusal;
}

/** Whether there is a Docker client, and an engine that it can reach. */
export async function hasDocker(): Promise<boolean> {
  if (!Bun.which("docker")) return false;
  const probe = Bun.spawn(["docker", "info"], { stdio: ["ignore", "ignore", "ignore"], timeout: 15_000 });
  return (await probe.exited) === 0;
}

/** The client stays attached and passes SIGTERM on, so `stop` works. The faults would reach only the client. */
export async function startLavinMqInDocker(options: NodeOptions = {}): Promise<BrokerNode> {
  const { path: folder, release } = workFolder(options.folder);
  const port = options.port ?? freePort();
  writeFileSync(join(folder, "lavinmq.ini"), `[main]\n${configLines({ ...NO_DELAY, ...options.config })}`);
  const flags = [
    ["--publish", `${LOOPBACK}:${port}:5672`],
    ["--volume", `${folder}:/var/lib/lavinmq`],
    ["--user", `${process.getuid?.() ?? 0}:${process.getgid?.() ?? 0}`],
  ].flat();
  const inside = ["--config", "/var/lib/lavinmq/lavinmq.ini", "--data-dir", "/var/lib/lavinmq/data"];
  const recipe: NodeRecipe = {
    name: "LavinMQ in Docker",
    port,
    command: ["docker", "run", "--rm", ...flags, DOCKER_IMAGE, ...inside],
    cwd: folder,
    env: process.env,
    logFile: join(folder, "broker.log"),
    cleanUp: async () => release(),
  };
  return BrokerNode.start(recipe, options.signal);
}
