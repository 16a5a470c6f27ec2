import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { Daemon } from "./daemon.ts";
import { BrokerNode, configLines, type NodeOptions, type NodeRecipe, workFolder } from "./node.ts";
import { freePort, isListening, LOOPBACK } from "./ports.ts";

/** Linux packages put a wrapper on the PATH that switches to the system's user and data. The real script is here. */
const SCRIPT_FOLDERS = ["/usr/lib/rabbitmq/bin", "/usr/lib64/rabbitmq/bin"];
const HOMEBREW_FOLDERS = ["/opt/homebrew/sbin", "/usr/local/sbin"];

const LOOPBACK_ONLY = "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}";
/** Schedulers neither spin while idle nor pin themselves to cores that others need. */
const NO_BUSY_WAIT = "+sbwt none +sbwtdcpu none +sbwtdio none +stbt u";

export interface Cluster extends AsyncDisposable {
  nodes: BrokerNode[];
  /** Every node's, separated by commas: a value for `AMQP_URL`. */
  url: string;
  stop(): Promise<void>;
}

/** What the nodes of one cluster share: a folder, a cookie and a name server. */
interface Host {
  server: string;
  folder: string;
  env: Record<string, string | undefined>;
  release(): Promise<void>;
}

export function findRabbitMq(): string | undefined {
  const PATH = [...SCRIPT_FOLDERS, process.env.PATH ?? "", ...HOMEBREW_FOLDERS].join(":");
  return Bun.which("rabbitmq-server", { PATH }) ?? undefined;
}

export async function startRabbitMq(options: NodeOptions = {}): Promise<BrokerNode> {
  const host = await openHost(options.folder);
  return BrokerNode.start({ ...nodeRecipe(host, "mesh", options), cleanUp: host.release }, options.signal);
}

/** Three nodes on loopback. */
export async function startRabbitMqCluster(options: Omit<NodeOptions, "port"> = {}): Promise<Cluster> {
  const host = await openHost(options.folder);
  const names = ["mesh1", "mesh2", "mesh3"];
  const peers = names.map((name, index) => [`cluster_formation.classic_config.nodes.${index + 1}`, nodeName(name)]);
  const config = {
    "cluster_formation.peer_discovery_backend": "classic_config",
    "cluster_formation.discovery_retry_limit": 1,
    ...Object.fromEntries(peers),
    ...options.config,
  };
  const nodes: BrokerNode[] = [];
  const end = async (how: (node: BrokerNode) => Promise<void>): Promise<void> => {
    await Promise.all(nodes.map(how));
    await host.release();
  };
  const discard = (): Promise<void> => end((node) => node.kill());
  try {
    // One by one, so that each finds the cluster formed and joins it.
    for (const name of names) nodes.push(await BrokerNode.start(nodeRecipe(host, name, { config }), options.signal));
  } catch (error) {
    await discard();
    throw error;
  }
  const url = nodes.map((node) => node.url).join(",");
  return { nodes, url, stop: () => end((node) => node.stop()), [Symbol.asyncDispose]: discard };
}

function nodeName(name: string): string {
  return `${name}@localhost`;
}

async function openHost(wantedFolder: string | undefined): Promise<Host> {
  const server = findRabbitMq();
  if (!server) throw new Error("RabbitMQ is not installed: found no rabbitmq-server.");
  const epmdPath = Bun.which("epmd");
  if (!epmdPath) throw new Error("RabbitMQ needs Erlang's epmd. Add Erlang's bin folder to the PATH.");

  const { path: folder, release } = workFolder(wantedFolder);
  const cookie = join(folder, ".erlang.cookie");
  if (!existsSync(cookie)) writeFileSync(cookie, randomBytes(24).toString("hex"), { mode: 0o400 });
  // Stream replicas reach each other by the machine's name, which must lead to loopback too.
  const names = JSON.stringify([...new Set(["localhost", hostname(), hostname().split(".")[0]])]);
  writeFileSync(join(folder, "inetrc"), `{hosts_file, ""}.\n{host, {127,0,0,1}, ${names}}.\n{lookup, [file]}.\n`);

  const port = freePort();
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    LANG: "C.UTF-8",
    ERL_EPMD_ADDRESS: LOOPBACK,
    ERL_EPMD_PORT: String(port),
    ERL_INETRC: join(folder, "inetrc"),
  };
  // Left to Erlang, epmd would outlive the node.
  const epmd = new Daemon({ command: [epmdPath], cwd: folder, env, logFile: join(folder, "epmd.log") });
  while (epmd.running && !(await isListening(port))) await Bun.sleep(10);
  return { server, folder, env, release: () => epmd.kill().then(release) };
}

function nodeRecipe(host: Host, name: string, { port = freePort(), config }: NodeOptions): NodeRecipe {
  const folder = join(host.folder, name);
  mkdirSync(folder, { recursive: true });
  const file = (base: string, text: string): string => {
    writeFileSync(join(folder, base), text);
    return join(folder, base);
  };
  const settings = { "listeners.tcp.1": `${LOOPBACK}:${port}`, ...config };
  const env = {
    ...host.env,
    RABBITMQ_NODENAME: nodeName(name),
    RABBITMQ_DIST_PORT: String(freePort()),
    RABBITMQ_MNESIA_BASE: join(folder, "data"),
    RABBITMQ_LOG_BASE: folder,
    RABBITMQ_LOGS: "-",
    // Files of its own keep the node from reading the system's.
    RABBITMQ_CONFIG_FILE: file("rabbitmq.conf", configLines(settings)),
    RABBITMQ_ADVANCED_CONFIG_FILE: file("advanced.config", advancedConfig(config?.consumer_timeout)),
    RABBITMQ_CONF_ENV_FILE: file("rabbitmq-env.conf", ""),
    RABBITMQ_ENABLED_PLUGINS_FILE: file("enabled_plugins", "[].\n"),
    // With this the script becomes the Erlang process, instead of staying as its parent.
    RABBITMQ_ALLOW_INPUT: "true",
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: `-noinput ${LOOPBACK_ONLY} ${NO_BUSY_WAIT}`,
    RABBITMQ_CTL_ERL_ARGS: `${LOOPBACK_ONLY} ${NO_BUSY_WAIT}`,
  };
  const setBlocked = async (blocked: boolean): Promise<void> => {
    const control = join(dirname(host.server), "rabbitmqctl");
    await Bun.$`${control} set_vm_memory_high_watermark ${blocked ? "0" : "0.4"}`.env(env).cwd(folder).quiet();
  };
  const logFile = join(folder, "broker.log");
  return { name: "RabbitMQ", port, command: [host.server], cwd: folder, env, logFile, setBlocked };
}

/** RabbitMQ looks for overdue acks once a minute, which would hide a shorter `consumer_timeout`. */
function advancedConfig(consumerTimeoutMs: string | number = Number.POSITIVE_INFINITY): string {
  const tickMs = Math.min(Math.ceil(Number(consumerTimeoutMs) / 4), 60_000);
  return `[{rabbit, [{channel_tick_interval, ${tickMs}}]}].\n`;
}
