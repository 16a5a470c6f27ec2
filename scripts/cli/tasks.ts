import { type Step, TASK_STATES, type TaskList, type TaskSummary, type TaskTree } from "../../server/api/types.ts";
import { CLIENT_HELP, CLIENT_OPTIONS, Client, taskPath } from "./client/client.ts";
import { isAsking, statusText, type Task } from "./client/task.ts";
import { type Command, none, only, readArguments, UsageError, wholeNumber } from "./command.ts";
import { print, printJson, tell } from "./display/output.ts";
import { ago, aligned, localTime, printTable } from "./display/table.ts";
import { howToAnswer } from "./follow.ts";
import { resultText, saveArtifacts, tellOfTheRest } from "./result.ts";

const PAGE_SIZE = 200;

export const tasks: Command = {
  usage: `Usage: a2a-mesh tasks [options]

Lists your tasks, the latest change first.

  -a, --agent NAME    Only this agent's
  --state STATE       ${TASK_STATES.join(", ")}
  --context ID        Only those of one conversation or schedule
  --all               Also those that agents called for
  --limit N           How many (default: 20)
${CLIENT_HELP}`,

  async run(args) {
    const { values, positionals } = readArguments(args, {
      ...CLIENT_OPTIONS,
      agent: { type: "string", short: "a" },
      state: { type: "string" },
      context: { type: "string" },
      all: { type: "boolean" },
      limit: { type: "string", default: "20" },
    });
    none(positionals);
    const { url, json, limit, ...filter } = values;
    if (filter.state !== undefined && !TASK_STATES.some((state) => state === filter.state)) {
      throw new UsageError(`--state must be one of ${TASK_STATES.join(", ")}.`);
    }
    const list = await listTasks(Client.at(url), filter, wholeNumber(limit, "--limit"));
    if (json) {
      printJson(list);
      return 0;
    }
    const rows = list.tasks.map((task) => [task.id, task.agent, task.state, ago(task.updatedAt), task.title]);
    printTable(["TASK", "AGENT", "STATE", "UPDATED", "REQUEST"], rows, "No tasks.");
    if (list.total > rows.length) tell(`${rows.length} of ${list.total}. --limit shows more.`);
    return 0;
  },
};

export const task: Command = {
  usage: `Usage: a2a-mesh task <task> [options]

Shows a task as it stands: its steps and children, its status and its result. --json prints the A2A task.

  -o, --out DIR       Save the artifacts there
${CLIENT_HELP}`,

  async run(args) {
    const { values, positionals } = readArguments(args, { ...CLIENT_OPTIONS, out: { type: "string", short: "o" } });
    const client = Client.at(values.url);
    const found = await client.task(only(positionals, "the task"));
    if (values.json) printJson(found);
    else describe(found, await client.json("GET", `/api${taskPath(found.id)}`));
    if (values.out !== undefined) saveArtifacts(found, values.out);
    else if (!values.json) tellOfTheRest(found);
    return 0;
  },
};

export const cancel: Command = {
  usage: `Usage: a2a-mesh cancel <task> [options]

Cancels a task, and all that it has called for.

${CLIENT_HELP}`,

  async run(args) {
    const { values, positionals } = readArguments(args, CLIENT_OPTIONS);
    const canceled = await Client.at(values.url).json<Task>(
      "POST",
      `${taskPath(only(positionals, "the task"))}:cancel`,
      {},
    );
    if (values.json) printJson(canceled);
    else print(`Canceled ${canceled.id}.`);
    return 0;
  },
};

async function listTasks(client: Client, filter: Record<string, string | boolean>, limit: number): Promise<TaskList> {
  const query = new URLSearchParams(
    Object.entries(filter).map(([name, value]): [string, string] => [name, `${value}`]),
  );
  const found: TaskSummary[] = [];
  for (;;) {
    query.set("limit", String(Math.min(limit - found.length, PAGE_SIZE)));
    const { tasks, total, next } = await client.json<TaskList>("GET", `/api/tasks?${query}`);
    found.push(...tasks);
    if (next === undefined || found.length >= limit) return { tasks: found, total };
    query.set("cursor", next);
  }
}

function describe(task: Task, tree: TaskTree): void {
  const { input, output } = tree.tokens;
  const facts = [
    ["Task", tree.id],
    ["Agent", tree.agent],
    ["State", tree.deadLetter ? `${tree.state}, and kept as a dead letter` : tree.state],
    ["Request", tree.title],
    ["Caller", tree.caller],
    ["Context", tree.contextId === tree.id ? "" : tree.contextId],
    ["Parent", tree.parent ?? ""],
    ["Created", localTime(tree.createdAt)],
    ["Updated", localTime(tree.updatedAt)],
    ["Tokens", input + output > 0 ? `${input} in, ${output} out` : ""],
  ];
  const result = resultText(task);
  const sections = [
    aligned(facts.filter(([, value]) => value)).join("\n"),
    stepLines(tree, "").join("\n"),
    statusText(task) === result ? "" : statusText(task),
    isAsking(task) ? howToAnswer(task) : "",
    result,
  ];
  print(sections.filter(Boolean).join("\n\n"));
}

function stepLines({ steps, children }: TaskTree, indent: string): string[] {
  const childById = new Map(children.map((child) => [child.id, child]));
  return steps.flatMap((step) => {
    const child = childById.get(step.child ?? "");
    const title = `${step.kind} ${step.name}${child ? ` → ${child.agent}` : ""}`;
    const [line] = aligned([[title, outcomeOf(step)]]);
    return [indent + line, ...(child ? stepLines(child, `${indent}  `) : [])];
  });
}

function outcomeOf({ startedAt, endedAt, until, error, answeredBy }: Step): string {
  const ms = Date.parse(endedAt ?? "") - Date.parse(startedAt);
  const open = until ? `waiting until ${localTime(until)}` : "waiting";
  const took = ms < 1000 ? `${ms} ms` : `${(ms / 1000).toFixed(1)} s`;
  return `(${[endedAt ? took : open, answeredBy && `answered by ${answeredBy}`, error].filter(Boolean).join(", ")})`;
}
