import { describeError } from "../../shared/logger.ts";
import { readSettings } from "../../shared/settings.ts";
import type { Command } from "./command.ts";

/** Each command is loaded when it is asked for, so that none pays for another's imports. */
const COMMANDS: Record<string, { summary: string; load(): Promise<Command> }> = {
  start: { summary: "Run a gateway and agents in one process", load: async () => (await import("./start.ts")).start },
  server: { summary: "Run a gateway on a broker", load: async () => (await import("./server.ts")).server },
  worker: { summary: "Run agents on a broker", load: async () => (await import("./worker.ts")).worker },
  broker: { summary: "Run a private local broker", load: async () => (await import("./broker.ts")).broker },
};

const USAGE = `Usage: a2a-mesh <command> [arguments]

${Object.entries(COMMANDS)
  .map(([name, { summary }]) => `  ${name.padEnd(14)}${summary}`)
  .join("\n")}

\`a2a-mesh <command> --help\` tells more.`;

async function main([name = "help", ...args]: string[]): Promise<number> {
  if (["help", "--help", "-h"].includes(name)) {
    console.log(USAGE);
    return 0;
  }
  const command = Object.hasOwn(COMMANDS, name) ? await COMMANDS[name]?.load() : undefined;
  if (!command) throw new Error(`There is no command ${JSON.stringify(name)}.\n\n${USAGE}`);
  if (args.includes("--help") || args.includes("-h")) {
    console.log(command.usage);
    return 0;
  }
  return command.run(args, readSettings());
}

process.exit(
  await main(process.argv.slice(2)).catch((error) => {
    console.error(describeError(error));
    return 2;
  }),
);
