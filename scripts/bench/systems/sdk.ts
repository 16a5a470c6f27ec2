import { join } from "node:path";
import { SQL } from "bun";
import { freePort } from "../../local-broker/ports.ts";
import type { Rig } from "../support/rig.ts";
import { serverUrl } from "../support/servers.ts";
import { pidsNamed } from "../support/usage.ts";
import { installPeers, missingServer, PEER_MODULES, spawnPeer } from "./peers.ts";
import type { Running, System } from "./system.ts";

export const sdkInMemory: System = {
  key: "sdk-memory",
  title: "The official A2A SDK, in memory (not durable)",
  async start(rig) {
    await installPeers();
    return startServer(rig, undefined);
  },
};

export const sdkOnPostgres: System = {
  key: "sdk-postgres",
  title: "The official A2A SDK, with its PostgreSQL store",
  obstacle: () => missingServer("PostgreSQL", serverUrl("POSTGRES_URL"), 5432),
  async start(rig) {
    await installPeers();
    return startServer(rig, await createDatabase(rig));
  },
};

async function startServer(rig: Rig, databaseUrl: string | undefined): Promise<Running> {
  const port = freePort();
  const server = spawnPeer(rig, "sdk-server", { PORT: port, DATABASE_URL: databaseUrl });
  await server.listensOn(port);
  return {
    agent: () => ({ port, path: "/" }),
    parts: () => ({ gateway: [server.pid], broker: databaseUrl ? pidsNamed("postgres") : [] }),
  };
}

async function createDatabase(rig: Rig): Promise<string> {
  const name = rig.uniqueName();
  const url = new URL(serverUrl("POSTGRES_URL"));
  const sql = new SQL(url.href, { max: 1 });
  rig.defer(() => sql`DROP DATABASE IF EXISTS ${sql(name)} WITH (FORCE)`.finally(() => sql.close()));
  await sql`CREATE DATABASE ${sql(name)}`;
  url.pathname = name;
  const migrator = join(PEER_MODULES, "@a2a-js/sdk/dist/cli/a2a_db.js");
  await Bun.$`${process.execPath} ${migrator} upgrade`.env({ DATABASE_URL: url.href }).quiet();
  return url.href;
}
