import { createInterface } from "node:readline/promises";
import { agentPath, CLIENT_HELP, CLIENT_OPTIONS, Client } from "./client/client.ts";
import {
  AGENT_HELP,
  AGENT_OPTION,
  CONTENT_HELP,
  CONTENT_OPTIONS,
  messageOf,
  metadataOf,
  readParts,
  TASK_HELP,
  TASK_OPTIONS,
} from "./client/message.ts";
import type { Source, Update } from "./client/stream.ts";
import { isAsking, stateOf, statusText, type Task } from "./client/task.ts";
import { type Command, only, readArguments, UsageError } from "./command.ts";
import { print, printJson, tell } from "./display/output.ts";
import { follow, howToAnswer } from "./follow.ts";
import { resultText, saveArtifacts, tellOfTheRest } from "./result.ts";

const SHOW_OPTIONS = {
  ...CLIENT_OPTIONS,
  out: { type: "string", short: "o" },
  quiet: { type: "boolean", short: "q" },
} as const;
const SEND_OPTIONS = { ...SHOW_OPTIONS, ...CONTENT_OPTIONS, detach: { type: "boolean" } } as const;

const DETACH_HELP = "  --detach            Print the task's id, and do not wait";
const SHOW_HELP = `  -o, --out DIR       Save the artifacts there
  -q, --quiet         Show no progress
${CLIENT_HELP}

Exit code: 0 completed, 1 failed or canceled, 2 an error here, 3 waits for an answer.`;

interface Showing {
  json?: boolean;
  out?: string;
  quiet?: boolean;
  detach?: boolean;
}

export const send: Command = {
  usage: `Usage: a2a-mesh send [text] [--agent NAME] [options]

Sends a message, shows the progress and prints the result. Standard input is the text when nothing else is given.

  a2a-mesh send "How long do we keep logs?" --file handbook.pdf
  a2a-mesh send --agent security < script.py

${AGENT_HELP}
${CONTENT_HELP}
  --context ID        Go on with a conversation, or start one under this id
  --at TIME           Start no sooner: a time such as 2030-01-31T09:00, or a delay such as 2h
${TASK_HELP}
${DETACH_HELP}
${SHOW_HELP}`,

  async run(args) {
    const { values, positionals } = readArguments(args, {
      ...SEND_OPTIONS,
      ...TASK_OPTIONS,
      ...AGENT_OPTION,
      context: { type: "string" },
      at: { type: "string" },
    });
    const client = Client.at(values.url);
    const metadata = metadataOf(values);
    const message = messageOf(await readParts(positionals, values), { contextId: values.context });
    return converse(
      client,
      { path: values.agent === undefined ? "" : agentPath(values.agent), body: { message, metadata } },
      values,
    );
  },
};

export const answer: Command = {
  usage: `Usage: a2a-mesh answer <task> [text] [options]

Answers a task's question, and follows the task on. An answer that comes before its question is kept for it.

${CONTENT_HELP}
${DETACH_HELP}
${SHOW_HELP}`,

  async run(args) {
    const { values, positionals } = readArguments(args, SEND_OPTIONS);
    const [taskId, ...words] = positionals;
    if (!taskId) throw new UsageError("Name the task. `a2a-mesh tasks --state input-required` lists those that ask.");
    const message = messageOf(await readParts(words, values), { taskId });
    return converse(Client.at(values.url), { path: "", body: { message } }, values);
  },
};

export const watch: Command = {
  usage: `Usage: a2a-mesh watch <task> [options]

Follows a task to its end, through questions and restarts of the gateway, and prints the result.
With --json, it prints each A2A event on a line as it comes.

${SHOW_HELP}`,

  async run(args) {
    const { values, positionals } = readArguments(args, SHOW_OPTIONS);
    const source = { task: only(positionals, "the task") };
    const output = values.json
      ? { onUpdate: ({ event }: Update) => printJson(event, 0), quiet: true }
      : { result: resultText, quiet: values.quiet };
    return conclude(await follow(Client.at(values.url), source, { until: "end", ...output }), values);
  },
};

/** Follows a message's task. A person at a terminal answers its questions in place. */
async function converse(client: Client, source: Source, showing: Showing): Promise<number> {
  const { json, quiet, detach } = showing;
  if (detach) {
    const task = await follow(client, source, { until: "accepted", quiet: true });
    if (json) printJson(task);
    else print(task.id);
    return 0;
  }

  const interactive = !json && process.stdin.isTTY && process.stderr.isTTY;
  // What is written before a question is no result yet: the answer brings all of it.
  const result = (task: Task): string | undefined => (isAsking(task) ? undefined : resultText(task));
  const task = await follow(client, source, { until: "question", result: json ? undefined : result, quiet });
  const text = interactive && isAsking(task) ? await prompt(statusText(task)) : "";
  if (text)
    return converse(client, { path: "", body: { message: messageOf([{ text }], { taskId: task.id }) } }, showing);
  if (json) printJson(task);
  if (isAsking(task)) tell(interactive ? howToAnswer(task) : `${statusText(task)}\n\n${howToAnswer(task)}`);
  return conclude(task, showing);
}

/** Gives "" for Ctrl-C, Ctrl-D or an empty line. */
function prompt(question: string): Promise<string> {
  tell(question);
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  return new Promise<string>((resolve) => {
    lines.on("close", () => resolve(""));
    lines.question("> ").then(resolve, () => resolve(""));
  }).finally(() => lines.close());
}

function conclude(task: Task, { json, out, quiet }: Showing): number {
  if (isAsking(task)) return 3;
  if (out !== undefined) saveArtifacts(task, out);
  else if (!json && !quiet) tellOfTheRest(task);
  if (stateOf(task) === "completed") return 0;
  tell(`Task ${task.id} ended as ${stateOf(task)}. ${statusText(task)}`.trim());
  return 1;
}
