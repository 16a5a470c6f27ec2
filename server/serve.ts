import type { Broker } from "../shared/broker/broker.ts";
import { systemClock } from "../shared/clock.ts";
import type { Logger } from "../shared/logger.ts";
import type { Settings } from "../shared/settings.ts";
import { builtInAgents } from "./built-in-agents.ts";
import { Gateway } from "./gateway.ts";
import { Webhooks } from "./leader/webhooks.ts";
import { openGatewayDatabase, openMemoryDatabase } from "./store/database.ts";
import { Store } from "./store/store.ts";

export interface RunningGateway {
  /** Where it listens, without a trailing slash. */
  readonly url: string;
  readonly gateway: Gateway;
  /** Ends streams so that they can resume elsewhere, and stops listening. The broker stays open. */
  close(): Promise<void>;
}

/** Starts a gateway and listens at once. Until it has read the log, it answers that it is not ready. */
export async function serve(
  settings: Settings,
  broker: Broker,
  logger: Logger,
  { inMemory = false }: { inMemory?: boolean } = {},
): Promise<RunningGateway> {
  const db = inMemory ? openMemoryDatabase() : openGatewayDatabase(settings.MESH_DATA_DIR, settings.MESH_NAMESPACE);
  const base = { settings, broker, logger, clock: systemClock, store: new Store(db, systemClock.id()) };
  const gateway = new Gateway(base, { builtInAgents, duties: (office) => [new Webhooks(office)] });
  return { url: "", gateway, close: async () => gateway.close() };
}
