import { readSettings } from "../../shared/settings.ts";
import { runLocalBroker } from "../local-broker/index.ts";
import type { Command } from "./command.ts";

export const broker: Command = {
  usage: `Usage: a2a-mesh broker [--port 5672]

Runs a private broker on loopback, from an installed LavinMQ, RabbitMQ or Docker, with its data in MESH_DATA_DIR.`,
  run: (args) => runLocalBroker(args, readSettings()),
};
