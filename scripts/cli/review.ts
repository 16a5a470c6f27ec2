import { type Verdict, verdict as verdictSchema } from "../../agents/common/verdict.ts";
import { createLogger, describeError } from "../../shared/logger.ts";
import { type Part, textOf } from "../../shared/message.ts";
import { readSettings } from "../../shared/settings.ts";
import { agentPath, CLIENT_OPTIONS, Client } from "./client/client.ts";
import { messageOf, metadataOf, readFiles, STDIN, TASK_OPTIONS } from "./client/message.ts";
import { nameOf, stateOf, statusText, type Task } from "./client/task.ts";
import { type Command, readArguments, UsageError } from "./command.ts";
import { printJson } from "./display/output.ts";
import { follow } from "./follow.ts";

const STDOUT = "-";
const DEFAULT_TIMEOUT = "10m";
const EXIT_CODES = { approved: 0, blocked: 1, "needs-review": 3 };
const HOW_TO_GIVE = "Name a diff file, or pipe one in: git show | a2a-mesh review";

/** Settings of a gateway that others can reach, which a throw-away mesh has no use for. */
const NOT_FOR_THROW_AWAY =
  /^(AMQP_URL|PORT|HOST|MESH_(GRPC_PORT|PUBLIC_URL|DEFAULT_AGENT|CARD_KEY|API_KEYS|JWKS_URL|JWT_\w+|ADMINS|CORS_ORIGINS))$/;

const OPTIONS = {
  ...CLIENT_OPTIONS,
  ...TASK_OPTIONS,
  sarif: { type: "string" },
  markdown: { type: "string" },
  file: { type: "string", short: "f", multiple: true },
  quiet: { type: "boolean", short: "q" },
} as const;

export const review: Command = {
  usage: `Usage: a2a-mesh review [file…] [options]

Reviews diffs from files or standard input, and prints the report as Markdown.
Without --url or MESH_URL, it runs a throw-away mesh in its own process.

  git show | a2a-mesh review
  git diff main... | a2a-mesh review --sarif findings.sarif

  --json              Print the verdict in place of the report
  --sarif PATH        Write the findings as SARIF. "-" prints them in place of the report
  --markdown PATH     Write the report there too
  -f, --file PATH     Attach a document to cite, or another scanner's SARIF. May be repeated
  -q, --quiet         Show no progress
  --url URL           The gateway (default: MESH_URL). MESH_TOKEN is sent to it
  --timeout DURATION  For the whole review (default: ${DEFAULT_TIMEOUT}, and none with --ask)
  --budget TOKENS     The most that it may spend on models
  --urgent            Go ahead of waiting tasks
  --ask               Wait for a person to decide on a change that needs review. Needs a gateway

Exit code: 0 approved, 1 blocked, 2 could not review, 3 needs review.`,

  async run(args) {
    const { values, positionals } = readArguments(args, OPTIONS);
    const { json, sarif, markdown, quiet, ask, timeout = ask ? undefined : DEFAULT_TIMEOUT } = values;
    if ([json, sarif === STDOUT, markdown === STDOUT].filter(Boolean).length > 1) {
      throw new UsageError("Only one output can be printed. Give --sarif or --markdown the path of a file.");
    }
    const remote = values.url !== undefined || process.env.MESH_URL?.trim() ? Client.at(values.url) : undefined;
    if (ask && !remote) throw new UsageError("--ask needs a gateway at which a person can answer. Give --url.");

    const metadata = metadataOf({ ...values, timeout });
    const parts = [...(await readDiffs(positionals)), ...(await readFiles(values.file ?? []))];
    const source = { path: agentPath("coordinator"), body: { message: messageOf(parts), metadata } };
    const result = json || sarif === STDOUT ? undefined : reportIfReviewed;
    const reviewAt = (client: Client): Promise<Task> =>
      follow(client, source, { until: "end", result, quiet, fleeting: !remote });
    const task = await (remote ? reviewAt(remote) : withThrowAwayMesh(reviewAt));

    const { decision } = checkedVerdict(task);
    const findings = Buffer.from(partsOf(task, "findings.sarif")[0]?.raw ?? "", "base64").toString();
    if (json) printJson(partsOf(task, "verdict")[0]?.data);
    if (sarif === STDOUT) printJson(JSON.parse(findings));
    else if (sarif !== undefined) await save(sarif, findings);
    if (markdown !== undefined && markdown !== STDOUT) await save(markdown, textOf(partsOf(task, "report")));
    return EXIT_CODES[decision];
  },
};

/** Declared as diffs, so that anything else is refused rather than taken for a question. */
async function readDiffs(paths: string[]): Promise<Part[]> {
  if (paths.length === 0 && process.stdin.isTTY) throw new UsageError(HOW_TO_GIVE);
  const files = await readFiles(paths.length > 0 ? paths : [STDIN]);
  if (files.every(({ raw }) => raw === "")) throw new Error(`Could not review: the input is empty. ${HOW_TO_GIVE}`);
  return files.map((file) => ({ ...file, mediaType: "text/x-diff" }));
}

async function withThrowAwayMesh(use: (client: Client) => Promise<Task>): Promise<Task> {
  const [{ startLocalMesh }, { loadAgents }, { startTracing }] = await Promise.all([
    import("../local-mesh.ts"),
    import("./load-agents.ts"),
    import("../tracing.ts"),
  ]);
  const kept = Object.entries(process.env).filter(([name]) => !NOT_FOR_THROW_AWAY.test(name));
  const settings = readSettings({ MESH_LOG_LEVEL: "error", ...Object.fromEntries(kept), PORT: "0" });
  const logger = createLogger(settings.MESH_LOG_LEVEL, settings.MESH_LOG_FORMAT ?? "text");
  const stopTracing = await startTracing(settings, "a2a-mesh-review");
  const mesh = await startLocalMesh(await loadAgents([], settings), settings, logger, { inMemory: true });
  try {
    await mesh.ready;
    return await use(new Client(mesh.url));
  } finally {
    await mesh.close();
    await stopTracing();
  }
}

function partsOf({ artifacts }: Task, name: string): Part[] {
  return artifacts?.find((artifact) => nameOf(artifact) === name)?.parts ?? [];
}

/** Throws unless some change was reviewed. */
function checkedVerdict(task: Task): Verdict {
  const refuse = (reason: string): Error => new Error(`Could not review: ${reason}`);
  if (stateOf(task) !== "completed") throw refuse(statusText(task) || `the task was ${stateOf(task)}.`);
  const { data } = verdictSchema.safeParse(partsOf(task, "verdict")[0]?.data);
  if (!data) throw refuse("the coordinator gave no verdict.");
  if (data.change?.files === 0) throw refuse(data.gaps.join(" "));
  return data;
}

function reportIfReviewed(task: Task): string {
  checkedVerdict(task);
  return textOf(partsOf(task, "report"));
}

async function save(path: string, text: string): Promise<void> {
  await Bun.write(path, text).catch((error) => {
    throw new Error(`${path} cannot be written: ${describeError(error)}`);
  });
}
