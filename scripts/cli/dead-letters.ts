import type { DeadLetterList } from "../../server/api/types.ts";
import { CLIENT_HELP, CLIENT_OPTIONS, Client } from "./client/client.ts";
import { type Command, none, only, readArguments, UsageError } from "./command.ts";
import { print, printJson, tell } from "./display/output.ts";
import { ago, printTable } from "./display/table.ts";

const PATH = "/api/dead-letters";

export const deadLetters: Command = {
  usage: `Usage: a2a-mesh dead-letters [list]
       a2a-mesh dead-letters retry|discard <task>

A task that used up its attempts, or kept crashing its worker, leaves its input as a dead letter.
\`retry\` starts a new task with that input and prints its id.

${CLIENT_HELP}`,

  async run(args) {
    const { values, positionals } = readArguments(args, CLIENT_OPTIONS);
    const [action = "list", ...rest] = positionals;
    const client = Client.at(values.url);
    if (action === "list") {
      none(rest);
      showList(await client.json("GET", PATH), values.json);
      return 0;
    }
    if (action !== "retry" && action !== "discard")
      throw new UsageError(`There is no action ${JSON.stringify(action)}.`);
    const id = only(rest, "the task that failed");
    const path = `${PATH}/${encodeURIComponent(id)}`;
    if (action === "retry") {
      const retried = await client.json<{ task: string }>("POST", `${path}/retry`);
      if (values.json) printJson(retried);
      else print(retried.task);
    } else {
      await client.json("DELETE", path);
      if (values.json) printJson({ id });
      else print(`Discarded ${id}.`);
    }
    return 0;
  },
};

function showList(list: DeadLetterList, json: boolean | undefined): void {
  if (json) return printJson(list);
  const rows = list.deadLetters.map(({ id, agent, at, reason }) => [id, agent, ago(at), reason]);
  printTable(["TASK", "AGENT", "FAILED", "REASON"], rows, "No dead letters.");
  if (list.total > rows.length) tell(`${rows.length} of ${list.total}.`);
}
