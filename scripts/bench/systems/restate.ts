import { existsSync } from "node:fs";
import { join } from "node:path";
import { LOOPBACK } from "../../local-broker/ports.ts";
import { installPeers, PEER_MODULES, spawnPeer } from "./peers.ts";
import type { System } from "./system.ts";

const BINARY = join(PEER_MODULES, `@restatedev/restate-server-${process.platform}-${process.arch}/bin/restate-server`);

/**
 * At every start Restate asks GitHub for its latest release, and no setting stops that. So it runs in a network
 * namespace that has only a loopback of its own, and is reached through its Unix sockets.
 */
const OFFLINE = [
  "unshare",
  "--map-root-user",
  "--net",
  "sh",
  "-c",
  'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"',
  "sh",
];
const PORTS = { node: 5122, admin: 9070, ingress: 8080, plain: 9080, workflows: 9081 };
const NODE_NAME = "bench";

/** Left alone, Restate listens on every interface and reports its usage to its maker. */
function configuration(folder: string): string {
  return `
base-dir = ${JSON.stringify(folder)}
node-name = "${NODE_NAME}"
listen-mode = "all"
bind-ip = "${LOOPBACK}"
bind-port = ${PORTS.node}
advertised-host = "${LOOPBACK}"
disable-telemetry = true
disable-prometheus = true
log-filter = "warn"
rocksdb-perf-level = "disable"
default-num-partitions = 1
default-journal-retention = "0s"

[admin]
bind-address = "${LOOPBACK}:${PORTS.admin}"
disable-web-ui = true

[ingress]
bind-address = "${LOOPBACK}:${PORTS.ingress}"

[worker.storage]
rocksdb-disable-statistics = true

[log-server]
rocksdb-disable-statistics = true
`;
}

export const restate: System = {
  key: "restate",
  title: "Restate",
  async obstacle() {
    const { exitCode } = await Bun.$`${OFFLINE} nsenter --version`.nothrow().quiet();
    return exitCode === 0
      ? undefined
      : "Keeping it offline takes Linux's unshare, nsenter and ip, and user namespaces.";
  },
  async start(rig) {
    await installPeers();
    const folder = join(rig.folder, rig.uniqueName());
    const file = join(folder, "restate.toml");
    await Bun.write(file, configuration(folder));
    const admin = join(folder, NODE_NAME, "admin.sock");
    const ingress = join(folder, NODE_NAME, "ingress.sock");

    const server = rig.spawn("restate-server", [...OFFLINE, BINARY, "--no-logo", "--config-file", file]);
    await server.until("to listen", async () => existsSync(admin));
    const besideServer = ["nsenter", `--target=${server.pid}`, "--user", "--net", "--preserve-credentials"];
    const env = { PLAIN_PORT: PORTS.plain, WORKFLOWS_PORT: PORTS.workflows, RESTATE_LOGGING: "ERROR" };
    const service = spawnPeer(rig, "restate-service", env, besideServer);

    for (const port of [PORTS.plain, PORTS.workflows]) {
      const deployment = { uri: `http://${LOOPBACK}:${port}`, use_http_11: port === PORTS.plain };
      await server.until("to register the service", () => accepts(admin, "/deployments", deployment));
    }
    await server.until("to take calls", () => accepts(ingress, "/plain/child", "ready?"));
    return {
      agent: (name) => ({
        unix: ingress,
        port: PORTS.ingress,
        path: name === "echo" ? "/plain/echo" : `/workflows/${name}`,
      }),
      parts: () => ({ gateway: [server.pid], worker: [service.pid] }),
    };
  },
};

async function accepts(unix: string, path: string, body: unknown): Promise<boolean> {
  const response = await fetch(`http://localhost${path}`, {
    unix,
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(10_000),
  }).catch(() => undefined);
  return response?.ok ?? false;
}
