import { RedisClient } from "bun";
import { freePort } from "../../local-broker/ports.ts";
import { serverUrl } from "../support/servers.ts";
import { pidsNamed } from "../support/usage.ts";
import { installPeers, missingServer, spawnPeer } from "./peers.ts";
import type { System } from "./system.ts";

export const bullMq: System = {
  key: "bullmq",
  title: "BullMQ on Redis, behind bare HTTP",
  obstacle: () => missingServer("Redis", serverUrl("REDIS_URL"), 6379),
  async start(rig) {
    await installPeers();
    const env = { REDIS_URL: serverUrl("REDIS_URL"), QUEUE: rig.uniqueName(), PORT: freePort() };
    rig.defer(() => deleteKeys(env.REDIS_URL, `bull:${env.QUEUE}:*`));
    const gateway = spawnPeer(rig, "bullmq-gateway", env);
    const worker = spawnPeer(rig, "bullmq-worker", env);
    await gateway.listensOn(env.PORT);
    return {
      agent: () => ({ port: env.PORT, path: "/" }),
      parts: () => ({ gateway: [gateway.pid], worker: [worker.pid], broker: pidsNamed("redis-server") }),
    };
  },
};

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
