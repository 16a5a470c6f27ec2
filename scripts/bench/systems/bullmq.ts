import { RedisClient } from "bun";
import { freePort, LOOPBACK } from "../../local-broker/ports.ts";
import type { Rig } from "../support/rig.ts";
import { serverUrl } from "../support/servers.ts";
import { pidsNamed } from "../support/usage.ts";
import { installPeers, missingServer, spawnPeer } from "./peers.ts";
import type { Running, System } from "./system.ts";

export const bullMq: System = {
  key: "bullmq",
  title: "BullMQ on Redis, behind bare HTTP",
  obstacle: () => missingServer("Redis", serverUrl("REDIS_URL"), 6379),
  start: (rig) => startOn(rig, serverUrl("REDIS_URL"), () => pidsNamed("redis-server")),
};

/** As durable as a quorum queue. The machine's own Redis is not the benchmark's to configure. */
export const bullMqSynced: System = {
  key: "bullmq-synced",
  title: "BullMQ on a Redis that fsyncs every write",
  obstacle: () => (Bun.which("redis-server") ? undefined : "There is no redis-server on the PATH."),
  async start(rig) {
    const port = freePort();
    const durable = ["--save", "", "--appendonly", "yes", "--appendfsync", "always"];
    const redis = rig.spawn("redis", ["redis-server", "--bind", LOOPBACK, "--port", String(port), ...durable]);
    await redis.listensOn(port);
    return startOn(rig, `redis://${LOOPBACK}:${port}`, () => [redis.pid]);
  },
};

async function startOn(rig: Rig, url: string, redisPids: () => number[]): Promise<Running> {
  await installPeers();
  const env = { REDIS_URL: url, QUEUE: rig.uniqueName(), PORT: freePort() };
  rig.defer(() => deleteKeys(url, `bull:${env.QUEUE}:*`));
  const gateway = spawnPeer(rig, "bullmq-gateway", env);
  const worker = spawnPeer(rig, "bullmq-worker", env);
  await gateway.listensOn(env.PORT);
  return {
    agent: () => ({ port: env.PORT, path: "/" }),
    parts: () => ({ gateway: [gateway.pid], worker: [worker.pid], broker: redisPids() }),
  };
}

async function deleteKeys(url: string, pattern: string): Promise<void> {
  const redis = new RedisClient(url);
  let cursor = "0";
  do {
    const [next, keys] = await redis.send("SCAN", [cursor, "MATCH", pattern, "COUNT", "1000"]);
    if (keys.length > 0) await redis.send("UNLINK", keys);
    cursor = next;
  } while (cursor !== "0");
  redis.close();
}
