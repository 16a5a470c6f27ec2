import type { Server } from "bun";
import type { Broker } from "../shared/broker/broker.ts";
import { systemClock } from "../shared/clock.ts";
import { describeError, type Logger } from "../shared/logger.ts";
import { type Settings, SettingsError } from "../shared/settings.ts";
import type { CardSigner } from "./a2a/card-signer.ts";
import { Cards } from "./a2a/cards.ts";
import { Service } from "./a2a/service.ts";
import { builtInAgents } from "./built-in-agents.ts";
import { Gateway } from "./gateway.ts";
import { createApp } from "./http/app.ts";
import { IDLE_SECONDS, type Web } from "./http/binding.ts";
import { loadCredentials } from "./http/credentials.ts";
import { checkExposure } from "./http/guards.ts";
import { EventStreams } from "./http/sse.ts";
import { Webhooks } from "./leader/webhooks.ts";
import { openGatewayDatabase, openMemoryDatabase } from "./store/database.ts";
import { Store } from "./store/store.ts";

const LAST_REPLIES_MS = 1000;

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
  checkExposure(settings);
  const identify = await loadCredentials(settings);
  const signer = await loadSigner(settings);

  const db = inMemory ? openMemoryDatabase() : openGatewayDatabase(settings.MESH_DATA_DIR, settings.MESH_NAMESPACE);
  const base = { settings, broker, logger, clock: systemClock, store: new Store(db, systemClock.id()) };
  const gateway = new Gateway(base, { builtInAgents, duties: (office) => [new Webhooks(office)] });
  const service = new Service(gateway, new Cards(gateway, signer));
  const eventStreams = new EventStreams();

  const listeners: { close(): Promise<void> }[] = [];
  let closing: Promise<unknown> | undefined;
  const close = async (): Promise<void> => {
    if (!closing) {
      gateway.close();
      eventStreams.close();
      closing = Promise.all(listeners.map((listener) => listener.close()));
    }
    await closing;
  };

  try {
    const server = listen(settings, { service, identify, eventStreams });
    const url = urlOf(settings.HOST, server);
    listeners.push({ close: () => drain(server) });
    if (settings.MESH_GRPC_PORT !== undefined) {
      const { listenGrpc } = await import("./a2a/grpc.ts");
      listeners.push(await listenGrpc(service, identify, url, settings.MESH_GRPC_PORT));
    }
    return { url, gateway, close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function loadSigner({ MESH_CARD_KEY }: Settings): Promise<CardSigner | undefined> {
  if (MESH_CARD_KEY === undefined) return undefined;
  return (await import("./a2a/card-signer.ts")).CardSigner.load(MESH_CARD_KEY);
}

function listen({ HOST, PORT }: Settings, web: Web): Server<undefined> {
  const { fetch } = createApp(web);
  try {
    return Bun.serve({
      hostname: HOST,
      port: PORT,
      fetch,
      idleTimeout: IDLE_SECONDS,
      // The routes enforce the limit themselves, with a reply that states it.
      maxRequestBodySize: Number.MAX_SAFE_INTEGER,
      development: false,
      reusePort: false,
    });
  } catch (error) {
    const taken = error instanceof Error && "code" in error && error.code === "EADDRINUSE";
    const cause = taken ? "another process listens there, or HOST is not of this machine" : describeError(error);
    throw new SettingsError(`PORT: cannot listen on ${HOST} port ${PORT}: ${cause}. Set PORT to a free one.`);
  }
}

/** Lets the replies that closing the gateway has set off go out, then drops every connection. */
async function drain(server: Server<undefined>): Promise<void> {
  const deadline = Date.now() + LAST_REPLIES_MS;
  while (server.pendingRequests > 0 && Date.now() < deadline) await Bun.sleep(5);
  void server.stop(true);
}

function urlOf(host: string, { port }: Server<undefined>): string {
  if (host === "0.0.0.0" || host === "::") return `http://127.0.0.1:${port}`;
  return `http://${host.includes(":") && !host.startsWith("[") ? `[${host}]` : host}:${port}`;
}
