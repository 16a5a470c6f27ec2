import type { AgentList, ScheduleList, ScheduleSummary } from "../../server/api/types.ts";
import { CLIENT_HELP, CLIENT_OPTIONS, Client } from "./client/client.ts";
import {
  AGENT_HELP,
  AGENT_OPTION,
  CONTENT_HELP,
  CONTENT_OPTIONS,
  metadataOf,
  readParts,
  TASK_HELP,
  TASK_OPTIONS,
} from "./client/message.ts";
import { type Command, none, only, readArguments, UsageError } from "./command.ts";
import { print, printJson, tell } from "./display/output.ts";
import { localTime, printTable } from "./display/table.ts";

const PATH = "/api/schedules";

const OPTIONS = {
  ...CLIENT_OPTIONS,
  ...AGENT_OPTION,
  ...CONTENT_OPTIONS,
  ...TASK_OPTIONS,
  cron: { type: "string" },
  "time-zone": { type: "string" },
} as const;

export const schedules: Command = {
  usage: `Usage: a2a-mesh schedules [list]
       a2a-mesh schedules create [text] --cron EXPRESSION [--agent NAME] [options]
       a2a-mesh schedules pause|resume|delete <schedule>

Sends an agent the same message again and again. \`a2a-mesh tasks --context <schedule>\` lists the tasks.

  a2a-mesh schedules create "What is our retention policy?" --cron "0 9 * * 1-5"

  --cron EXPRESSION   Minute, hour, day, month and weekday
  --time-zone ZONE    Such as Europe/Berlin (default: UTC)
${AGENT_HELP}
${CONTENT_HELP}
${TASK_HELP}
${CLIENT_HELP}`,

  async run(args) {
    if (readArguments(args, OPTIONS).positionals[0] === "create") return create(args);
    const { values, positionals } = readArguments(args, CLIENT_OPTIONS);
    const [action = "list", ...rest] = positionals;
    const client = Client.at(values.url);
    if (action === "list") {
      none(rest);
      showList(await client.json("GET", PATH), values.json);
      return 0;
    }
    if (!["pause", "resume", "delete"].includes(action)) {
      throw new UsageError(`There is no action ${JSON.stringify(action)}.`);
    }
    const id = only(rest, "the schedule");
    const path = `${PATH}/${encodeURIComponent(id)}`;
    if (action === "delete") {
      await client.json("DELETE", path);
      if (values.json) printJson({ id });
      else print(`Deleted ${id}.`);
    } else {
      const schedule = await client.json<ScheduleSummary>("POST", `${path}/${action}`);
      if (values.json) printJson(schedule);
      else print(schedule.paused ? `Paused ${id}.` : `Resumed ${id}. ${nextRun(schedule)}`);
    }
    return 0;
  },
};

async function create(args: string[]): Promise<number> {
  const { values, positionals } = readArguments(args, OPTIONS);
  const { cron, "time-zone": timeZone } = values;
  if (!cron) throw new UsageError('Say when with --cron, such as --cron "0 9 * * 1-5".');
  const request = { metadata: metadataOf(values), parts: await readParts(positionals.slice(1), values) };
  const client = Client.at(values.url);
  const agent = values.agent ?? (await client.json<AgentList>("GET", "/api/agents")).defaultAgent;
  const schedule = await client.json<ScheduleSummary>("POST", PATH, { agent, cron, timeZone, ...request });
  if (values.json) printJson(schedule);
  else {
    print(schedule.id);
    tell(nextRun(schedule));
  }
  return 0;
}

function showList(list: ScheduleList, json: boolean | undefined): void {
  if (json) return printJson(list);
  const rows = list.schedules.map(({ id, agent, cron, timeZone, paused, nextAt, title }) => [
    id,
    agent,
    `${cron} ${timeZone}`,
    paused ? "paused" : localTime(nextAt),
    title,
  ]);
  printTable(["SCHEDULE", "AGENT", "CRON", "NEXT", "REQUEST"], rows, "No schedules.");
}

function nextRun({ nextAt }: ScheduleSummary): string {
  return `It runs next at ${localTime(nextAt)}, local time.`;
}
