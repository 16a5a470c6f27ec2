import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Logger } from "../logger.ts";
import type { Settings } from "../settings.ts";
import { AmqpBroker } from "./amqp.ts";
import type { Broker, BrokerOptions } from "./broker.ts";
import { EmbeddedBroker } from "./embedded.ts";

/** The log outlives finished tasks by this factor, which leaves the leader time to snapshot what is still wanted. */
const LOG_RETENTIONS = 4;

export const DEFAULT_AMQP_URL = "amqp://localhost:5672";

/** Returns at once, and connects in the background. Gateways create the log; workers do not. */
export function connectAmqp(settings: Settings, logger: Logger, { createsLog }: { createsLog: boolean }): Broker {
  const urls = settings.AMQP_URL?.length ? settings.AMQP_URL : [DEFAULT_AMQP_URL];
  return new AmqpBroker(urls, brokerOptions(settings, createsLog), logger);
}

/** Throws if another process has the embedded broker of this data folder open. */
export function openEmbedded(settings: Settings, { inMemory = false }: { inMemory?: boolean } = {}): Broker {
  const options = brokerOptions(settings, true);
  if (inMemory) return new EmbeddedBroker(":memory:", options);
  // The log holds callers' inputs and webhook credentials.
  mkdirSync(settings.MESH_DATA_DIR, { recursive: true, mode: 0o700 });
  return new EmbeddedBroker(join(settings.MESH_DATA_DIR, "broker.sqlite"), options);
}

function brokerOptions(settings: Settings, createsLog: boolean): BrokerOptions {
  return {
    namespace: settings.MESH_NAMESPACE,
    logMaxAgeMs: createsLog ? LOG_RETENTIONS * settings.MESH_RETENTION : undefined,
    livenessMs: settings.MESH_LEASE,
  };
}
