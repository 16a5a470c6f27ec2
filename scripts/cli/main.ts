import { version } from "../../package.json";
import { describeError } from "../../shared/logger.ts";
import { type Command, UsageError } from "./command.ts";
import { endWithLauncher } from "./daemon.ts";
import { flush, print, tell } from "./display/output.ts";
import { readWideEnvFile } from "./env-file.ts";

/** Each command is loaded when it is asked for, so that none pays for another's imports. */
const COMMANDS: Record<string, [summary: string, load: () => Promise<Command>]> = {
  start: ["Run a gateway and agents in one process", async () => (await import("./start.ts")).start],
  server: ["Run a gateway on a broker", async () => (await import("./server.ts")).server],
  worker: ["Run agents on a broker", async () => (await import("./worker.ts")).worker],
  broker: ["Run a private local broker", async () => (await import("./broker.ts")).broker],
  review: ["Review a diff, with or without a running mesh", async () => (await import("./review.ts")).review],
  send: ["Send a message to an agent", async () => (await import("./send.ts")).send],
  watch: ["Follow a task to its end", async () => (await import("./send.ts")).watch],
  answer: ["Answer a task's question", async () => (await import("./send.ts")).answer],
  cancel: ["Cancel a task", async () => (await import("./tasks.ts")).cancel],
  tasks: ["List tasks", async () => (await import("./tasks.ts")).tasks],
  task: ["Show one task", async () => (await import("./tasks.ts")).task],
  agents: ["List the agents and their workers", async () => (await import("./agents.ts")).agents],
  schedules: ["Send messages on a cron schedule", async () => (await import("./schedules.ts")).schedules],
  "dead-letters": [
    "Retry or discard what failed for good",
    async () => (await import("./dead-letters.ts")).deadLetters,
  ],
  new: ["Write a new agent and its test", async () => (await import("./new.ts")).scaffold],
};

const USAGE = `Usage: a2a-mesh <command> [arguments]

${Object.entries(COMMANDS)
  .map(([name, [summary]]) => `  ${name.padEnd(14)}${summary}`)
  .join("\n")}

\`a2a-mesh <command> --help\` tells more, and \`a2a-mesh --version\` gives the version.`;

const HELP_FLAGS = ["--help", "-h"];

async function main([name = "help", ...args]: string[]): Promise<number> {
  if (name === "--version" || name === "-v") return show(version);
  if (name === "help" || HELP_FLAGS.includes(name)) return show(args[0] ? (await load(args[0])).usage : USAGE);

  readWideEnvFile();
  const command = await load(name);
  const options = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  if (options.some((option) => HELP_FLAGS.includes(option))) return show(command.usage);
  try {
    return await command.run(args);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const [synopsis] = command.usage.split("\n\n");
    throw new Error(`${error.message}\n\n${synopsis}\n\`a2a-mesh ${name} --help\` tells more.`);
  }
}

function load(name: string): Promise<Command> {
  const [, loadCommand] = (Object.hasOwn(COMMANDS, name) && COMMANDS[name]) || [];
  if (!loadCommand) throw new Error(`There is no command ${JSON.stringify(name)}.\n\n${USAGE}`);
  return loadCommand();
}

function show(text: string): number {
  print(text);
  return 0;
}

endWithLauncher();
const code = await main(process.argv.slice(2)).catch((error) => {
  tell(describeError(error));
  return 2;
});

process.exit((await flush()) ? code : 2);
