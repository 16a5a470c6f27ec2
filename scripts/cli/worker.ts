import { connectAmqp } from "../../shared/broker/connect.ts";
import { systemClock } from "../../shared/clock.ts";
import { readSettings } from "../../shared/settings.ts";
import { Worker } from "../../workers/worker.ts";
import { type Command, readArguments } from "./command.ts";
import { runService } from "./daemon.ts";
import { AGENT_HELP, loadAgents } from "./load-agents.ts";

const GATEWAY_PATIENCE_MS = 5000;

export const worker: Command = {
  usage: `Usage: a2a-mesh worker [agent…]

Runs agents on the broker at AMQP_URL (default amqp://localhost:5672). Workers of one agent share its queue.
${AGENT_HELP}`,

  run(args) {
    const { positionals } = readArguments(args, {});
    const settings = readSettings();
    return runService("a2a-mesh-worker", settings, async (logger) => {
      const agents = await loadAgents(positionals, settings);
      const broker = connectAmqp(settings, logger, { createsLog: false });
      const worker = new Worker(agents, { settings, broker, logger, clock: systemClock });
      const hint = setTimeout(() => {
        if (broker.trouble) return;
        logger.warn("No gateway has answered yet. Start one with `a2a-mesh server`.", {
          namespace: settings.MESH_NAMESPACE,
        });
      }, GATEWAY_PATIENCE_MS);
      void worker.announced.then(() => {
        clearTimeout(hint);
        console.log(`Worker ${worker.name} is serving ${agents.map(({ profile }) => profile.name).join(", ")}`);
      });
      return { close: () => worker.stop().then(() => broker.close()) };
    });
  },
};
