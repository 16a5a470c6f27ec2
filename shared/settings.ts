import { z } from "zod";
import { DURATION_HINT, parseDuration } from "./duration.ts";
import { LOG_LEVELS } from "./logger.ts";
import { agentName } from "./profile.ts";

const text = z.string();

const duration = (leastMs: number) =>
  text
    .transform(parseDuration)
    .pipe(z.number(`must be ${DURATION_HINT}`).min(leastMs, `must be at least ${leastMs}ms`));

const whole = (least: number, most: number) => {
  const hint = `must be a whole number from ${least} to ${most}`;
  return text.regex(/^\d+$/, hint).transform(Number).pipe(z.number().min(least, hint).max(most, hint));
};

const list = <Item extends z.ZodType<unknown, string>>(item: Item) =>
  text.transform((value) => value.split(",").flatMap((entry) => entry.trim() || [])).pipe(z.array(item));

const flag = z.stringbool('must be "true" or "false"');
const httpUrl = z.url({ protocol: /^https?$/, error: "must be an http:// or https:// URL" });
const amqpUrl = z.url({ protocol: /^amqps?$/, error: "must be amqp:// or amqps:// URLs, separated by commas" });
const model = text.regex(/^(anthropic|openai)\/\S+$/, 'must be "anthropic/<id>" or "openai/<id>"');

const apiKey = text
  .regex(/^[\w.@-]+:\S+$/, 'must be "name:KEY" pairs, separated by commas')
  .transform((pair) => ({ name: pair.slice(0, pair.indexOf(":")), key: pair.slice(pair.indexOf(":") + 1) }));

/** Every setting. The settings page is written from these descriptions and defaults. */
export const settingsSchema = z.object({
  AMQP_URL: list(amqpUrl)
    .optional()
    .describe(
      "The broker, with its vhost; several for a cluster. Unset: `amqp://localhost:5672`, or for `start` the embedded one.",
    ),
  MESH_NAMESPACE: text
    .regex(/^(?!amq(\.|$))[\w.-]{1,100}$/, 'must be letters, digits, ".", "_" or "-", and not start with "amq."')
    .prefault("mesh")
    .describe("Prefix of all broker objects. Meshes in different namespaces share nothing."),
  MESH_DATA_DIR: text.prefault(".mesh").describe("Local files: each gateway's cache, and the embedded broker."),
  MESH_RETENTION: duration(1000).prefault("7d").describe("How long a finished task stays."),
  MESH_LEASE: duration(500)
    .prefault("15s")
    .describe("How long a silent worker keeps its runs. The leading gateway's value counts."),
  MESH_DEDUPE_WINDOW: duration(0)
    .prefault("10m")
    .describe(
      "Within it, the same caller, agent, `messageId` and content is the same task. `0` turns it off. Each message within it takes up to 14 bytes of every gateway's memory.",
    ),

  PORT: whole(0, 65535).prefault("3000").describe("Where the gateway listens. `0` picks a free port."),
  HOST: text.prefault("127.0.0.1").describe("The address the gateway binds."),
  MESH_GRPC_PORT: whole(0, 65535).optional().describe("Serves A2A 1.0 over gRPC on this port."),
  MESH_PUBLIC_URL: httpUrl.optional().describe("What the cards advertise, with any path prefix of a proxy."),
  MESH_DEFAULT_AGENT: agentName
    .optional()
    .describe("Who answers at `/`: `coordinator`, or under `start` the first agent named."),
  MESH_CARD_KEY: text.optional().describe("Path of a private key (PEM or JWK) that signs the cards."),

  MESH_API_KEYS: list(apiKey).prefault("").describe("`ci:KEY,ops:KEY`, sent as `Authorization: Bearer KEY`."),
  MESH_JWKS_URL: httpUrl.optional().describe("Accepts JWTs signed by these keys. Needs the issuer and the audience."),
  MESH_JWT_ISSUER: text.optional().describe("The `iss` that a JWT must carry."),
  MESH_JWT_AUDIENCE: text.optional().describe("The `aud` that a JWT must carry."),
  MESH_ADMINS: list(text).prefault("").describe("Callers who see every caller's tasks."),
  MESH_ALLOW_UNAUTHENTICATED: flag
    .prefault("false")
    .describe("Lets a gateway without credentials listen beyond loopback."),
  MESH_CORS_ORIGINS: list(text).prefault("").describe("Origins whose pages may call the gateway."),
  MESH_ALLOW_HOSTS: list(text).prefault("").describe("Private hosts that webhooks and URL reads may reach."),
  MESH_RATE_LIMIT: whole(0, 1e9)
    .prefault("1000")
    .describe("New tasks a second for each caller, at each gateway. `0` turns it off."),
  MESH_BACKLOG_LIMIT: whole(0, 1e9)
    .prefault("250000")
    .describe("Tasks that may wait for a worker of one agent. `0` turns it off."),
  MESH_STREAM_LIMIT: whole(1, 1e9).prefault("10000").describe("Open streams for each caller, at each gateway."),

  WORKER_ID: text.max(100).optional().describe("A worker's name. Generated when unset."),
  MESH_CONCURRENCY: whole(1, 65535).prefault("16").describe("A worker's runs at once, for each agent."),
  MESH_SHUTDOWN_GRACE: duration(0)
    .prefault("5s")
    .describe("How long a stopping worker lets steps finish before it hands their runs over."),
  MESH_REMOTE_TOKEN: text.optional().describe("The bearer token that `worker https://…` sends to the remote agent."),

  MESH_MODEL: list(model)
    .optional()
    .describe("`anthropic/<id>` or `openai/<id>`, then any fallbacks. `MESH_MODEL_<AGENT>` sets it for one agent."),
  MESH_OPENAI_API: z
    .enum(["responses", "chat"])
    .optional()
    .describe("`responses` or `chat`. Unset, it is `chat` for a server other than OpenAI's own."),
  MESH_MODEL_TIMEOUT: duration(1).prefault("2m").describe("The longest one model call may take, its stream included."),
  MESH_MODEL_CONCURRENCY: whole(1, 10_000).prefault("8").describe("Calls in flight to one model, in each worker."),
  MESH_MODEL_CACHE: duration(0)
    .prefault("0")
    .describe("How long a caller's identical model request is answered from memory. `0` turns it off."),
  MESH_MCP: text.optional().describe("Path of a JSON file of MCP servers, and the agents that may use each."),

  MESH_KNOWLEDGE_DIR: text.optional().describe("The research agent's documents."),
  MESH_POLICY: text.optional().describe("Path of the review policy file."),
  MESH_RULES: text.optional().describe("A file or folder of further security rules."),
  MESH_OSV: text.optional().describe("Advisories: the path of an OSV export, or the URL of the OSV API."),

  MESH_URL: httpUrl.optional().describe("The gateway that the command line talks to."),
  MESH_TOKEN: text.optional().describe("The API key or JWT that the command line sends."),
  MESH_LOG_LEVEL: z.enum(LOG_LEVELS).prefault("info").describe("`debug`, `info`, `warn`, `error` or `silent`."),
  MESH_LOG_FORMAT: z.enum(["text", "json"]).optional().describe("`text` or `json`. Unset, it is `text` on a terminal."),
  OTEL_EXPORTER_OTLP_ENDPOINT: httpUrl.optional().describe("Sends traces there, over OTLP/HTTP."),
});

export type Settings = z.infer<typeof settingsSchema>;

export class SettingsError extends Error {
  override readonly name = "SettingsError";
}

/** An empty variable counts as unset. Errors name the setting but never its value, which may be a secret. */
export function readSettings(env: Record<string, string | undefined> = process.env): Settings {
  const given = Object.keys(settingsSchema.shape).map((name) => [name, env[name]?.trim() || undefined]);
  const result = settingsSchema.safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  const faults = result.error.issues.map((issue) => `${String(issue.path[0])}: ${issue.message}.`);
  throw new SettingsError([...new Set(faults)].join("\n"));
}
