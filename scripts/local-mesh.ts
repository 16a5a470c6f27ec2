import { type RunningGateway, serve } from "../server/serve.ts";
import { connectAmqp, openEmbedded } from "../shared/broker/connect.ts";
import { systemClock } from "../shared/clock.ts";
import type { Logger } from "../shared/logger.ts";
import type { Settings } from "../shared/settings.ts";
import type { Agent } from "../workers/agent.ts";
import { Worker } from "../workers/worker.ts";

export interface LocalMesh extends RunningGateway {
  readonly worker: Worker;
  /** Resolves once the gateway has read the log and knows every agent. */
  readonly ready: Promise<void>;
}

/** A gateway and a worker in this process, on `AMQP_URL` or else on the embedded broker. */
export async function startLocalMesh(
  agents: Agent[],
  settings: Settings,
  logger: Logger,
  { inMemory = false } = {},
): Promise<LocalMesh> {
  const broker = settings.AMQP_URL?.length
    ? connectAmqp(settings, logger, { createsLog: true })
    : openEmbedded(settings, { inMemory });
  const running = await serve(settings, broker, logger, { inMemory }).catch(async (error) => {
    await broker.close();
    throw error;
  });
  const worker = new Worker(agents, { settings, broker, logger, clock: systemClock });
  return {
    ...running,
    worker,
    ready: worker.announced.then(async () => {
      while (running.gateway.replica.trouble) await Bun.sleep(10);
    }),
    async close() {
      await worker.stop();
      await running.close();
      await broker.close();
    },
  };
}
