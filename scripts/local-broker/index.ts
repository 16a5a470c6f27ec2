import { Database } from "bun:sqlite";
import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { describeError } from "../../shared/logger.ts";
import type { Settings } from "../../shared/settings.ts";
import { findLavinMq, hasDocker, startLavinMq, startLavinMqInDocker } from "./lavinmq.ts";
import type { BrokerNode, NodeOptions } from "./node.ts";
import { isFree, LOOPBACK } from "./ports.ts";
import { findRabbitMq, startRabbitMq } from "./rabbitmq.ts";

const USAGE = "Usage: a2a-mesh broker [--port 5672]";
const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

const NONE_FOUND = `Found no LavinMQ, no RabbitMQ and no running Docker. Install one of them:
  Debian or Ubuntu   sudo apt install rabbitmq-server
  macOS              brew install lavinmq
  anywhere           start Docker
Or use \`a2a-mesh start\`, which needs no broker.`;

interface Kind {
  /** Also its folder: one broker cannot read another's data. */
  name: string;
  isInstalled(): boolean | Promise<boolean>;
  start(options: NodeOptions): Promise<BrokerNode>;
}

const KINDS: Kind[] = [
  { name: "lavinmq", isInstalled: () => findLavinMq() !== undefined, start: startLavinMq },
  { name: "rabbitmq", isInstalled: () => findRabbitMq() !== undefined, start: startRabbitMq },
  { name: "docker", isInstalled: hasDocker, start: startLavinMqInDocker },
];

/** `a2a-mesh broker`: runs a private broker until it is told to stop. Resolves with the exit code. */
export async function runLocalBroker(args: string[], settings: Settings): Promise<number> {
  const stopping = new AbortController();
  const stop = (): void => stopping.abort();
  for (const signal of STOP_SIGNALS) process.on(signal, stop);
  try {
    const port = readPort(args);
    if (port === "help") console.log(USAGE);
    else await serve(port, settings.MESH_DATA_DIR, stopping.signal);
    return 0;
  } catch (error) {
    if (error === stopping.signal.reason) return 0;
    console.error(describeError(error));
    return 1;
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, stop);
  }
}

function readPort(args: string[]): number | "help" {
  const options = { port: { type: "string", default: "5672" }, help: { type: "boolean", short: "h" } } as const;
  try {
    const { port, help } = parseArgs({ args, options }).values;
    if (help) return "help";
    if (/^[1-9]\d*$/.test(port) && Number(port) <= 65_535) return Number(port);
    throw new Error(`--port must be a whole number from 1 to 65535, not "${port}".`);
  } catch (error) {
    throw new Error(`${describeError(error)}\n${USAGE}`);
  }
}

async function serve(port: number, dataDir: string, signal: AbortSignal): Promise<void> {
  if (!isFree(port)) {
    throw new Error(
      `Port ${port} is taken, or not open to this user. If a broker runs there, use it as it is: ` +
        `AMQP_URL=amqp://${LOOPBACK}:${port}. Otherwise choose another port with --port.`,
    );
  }
  const root = join(dataDir, "local-broker");
  using _lock = lockFolder(root);
  const kind = await chooseKind(root);
  const folder = join(root, kind.name);
  console.error(`Starting a broker, with its data in ${folder}`);

  const stopped = new Promise((resolve) => signal.addEventListener("abort", resolve));
  const node = await kind.start({ folder, port, signal });
  console.error(`${node.name} is ready. Ctrl-C stops it.`);
  console.log(`AMQP_URL=${node.url}`);
  if (!signal.aborted) await Promise.race([stopped, node.exited]);
  await node.stop();
  if (!signal.aborted) throw new Error(`${node.name} stopped by itself. Its log is ${node.logFile}`);
}

/** One that has data here goes first, so that installing another does not hide the mesh's tasks. */
async function chooseKind(root: string): Promise<Kind> {
  const used = KINDS.filter((kind) => existsSync(join(root, kind.name)));
  for (const kind of new Set([...used, ...KINDS])) if (await kind.isInstalled()) return kind;
  throw new Error(NONE_FOUND);
}

/** Two brokers on one folder would corrupt it. SQLite's file lock ends with the process, however that dies. */
function lockFolder(folder: string): Disposable {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const lock = new Database(join(folder, "lock"), { create: true });
  try {
    lock.run("BEGIN EXCLUSIVE");
    return lock;
  } catch (cause) {
    lock.close();
    throw new Error(`Another broker is running on ${folder}. Stop it, or set another MESH_DATA_DIR.`, { cause });
  }
}
