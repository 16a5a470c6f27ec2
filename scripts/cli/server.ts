import { serve } from "../../server/serve.ts";
import { connectAmqp } from "../../shared/broker/connect.ts";
import { readSettings } from "../../shared/settings.ts";
import { type Command, none, readArguments } from "./command.ts";
import { runService } from "./daemon.ts";

export const server: Command = {
  usage: `Usage: a2a-mesh server

Runs a gateway on the broker at AMQP_URL (default amqp://localhost:5672), listening on HOST and PORT.
Start as many as you like: they serve the same tasks, and one of them leads.`,

  run(args) {
    none(readArguments(args, {}).positionals);
    const settings = readSettings();
    return runService("a2a-mesh-gateway", settings, async (logger) => {
      const broker = connectAmqp(settings, logger, { createsLog: true });
      const gateway = await serve(settings, broker, logger);
      console.log(`a2a-mesh is listening on ${gateway.url}`);
      return { close: () => gateway.close().then(() => broker.close()) };
    });
  },
};
