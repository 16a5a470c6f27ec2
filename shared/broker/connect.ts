import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Settings } from "../settings.ts";
import type { Broker, BrokerOptions } from "./broker.ts";
import { EmbeddedBroker } from "./embedded.ts";

/** The log outlives finished tasks by this factor, which leaves the leader time to snapshot what is still wanted. */
const LOG_RETENTIONS = 4;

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
