import type { AgentList } from "../../server/api/types.ts";
import { CLIENT_HELP, CLIENT_OPTIONS, Client } from "./client/client.ts";
import { type Command, none, readArguments } from "./command.ts";
import { printJson } from "./display/output.ts";
import { printTable } from "./display/table.ts";

export const agents: Command = {
  usage: `Usage: a2a-mesh agents [options]

Lists the agents, with their live workers and the tasks that run or wait for one.

${CLIENT_HELP}`,

  async run(args) {
    const { values, positionals } = readArguments(args, CLIENT_OPTIONS);
    none(positionals);
    const list = await Client.at(values.url).json<AgentList>("GET", "/api/agents");
    const rows = list.agents.map(({ name, workers, running, backlog, description }) =>
      [name, workers.length, running, backlog, description].map(String),
    );
    if (values.json) printJson(list);
    else printTable(["AGENT", "WORKERS", "RUNNING", "BACKLOG", "DESCRIPTION"], rows, "No agents.");
    return 0;
  },
};
