import { parseJson } from "../../../shared/events.ts";
import { describeError } from "../../../shared/logger.ts";
import { MAX_CONTENT_BYTES } from "../../../shared/message.ts";
import { agentName } from "../../../shared/profile.ts";
import { readSettings } from "../../../shared/settings.ts";
import { UsageError } from "../command.ts";
import type { Task } from "./task.ts";

const REPLY_MS = 60_000;
const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\])$/;
const PASSING_STATUSES = [429, 502, 503, 504];

export const CLIENT_OPTIONS = { url: { type: "string" }, json: { type: "boolean" } } as const;

export const CLIENT_HELP = `  --json              Print JSON
  --url URL           The gateway (default: MESH_URL, or else this machine's PORT). MESH_TOKEN is sent to it`;

export const TOO_LARGE = "A request takes at most 10 MiB, which is about 7.5 MiB of files. Send it in parts.";

export class RequestFailed extends Error {
  constructor(
    message: string,
    /** An A2A reason such as "TASK_NOT_FOUND", or a network error's code. */
    readonly reason: string | undefined,
    /** The same request may succeed later. */
    readonly passing: boolean,
  ) {
    super(message);
  }
}

interface ErrorBody {
  error?: { message?: string; details?: { reason?: string }[] };
}

interface RequestOptions {
  body?: object;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** A gateway's HTTP routes. */
export class Client {
  readonly url: string;

  constructor(
    url: string,
    private readonly token?: string,
  ) {
    const parsed = URL.parse(url);
    if (!parsed || !/^https?:$/.test(parsed.protocol)) {
      throw new UsageError("--url must be an http:// or https:// URL, such as http://localhost:3000.");
    }
    if (parsed.username || parsed.password) throw new Error("The URL holds credentials. Put the key in MESH_TOKEN.");
    if (token && /[^\x21-\x7e]/.test(token)) throw new Error("MESH_TOKEN holds a space or a character outside ASCII.");
    this.url = parsed.origin + parsed.pathname.replace(/\/$/, "");
  }

  /** For `url`, or else for the gateway that the environment names. */
  static at(url: string | undefined): Client {
    const { env } = process;
    const { MESH_URL, MESH_TOKEN } = readSettings({ MESH_URL: url ? "" : env.MESH_URL, MESH_TOKEN: env.MESH_TOKEN });
    return new Client(url ?? MESH_URL ?? `http://127.0.0.1:${readSettings({ PORT: env.PORT }).PORT}`, MESH_TOKEN);
  }

  task(id: string): Promise<Task> {
    return this.json("GET", taskPath(id));
  }

  async json<Reply>(method: string, path: string, body?: object): Promise<Reply> {
    const response = await this.request(method, path, { body, signal: AbortSignal.timeout(REPLY_MS) });
    const text = await response.text().catch((error) => Promise.reject(this.unreachable(error)));
    const reply = response.status === 204 ? {} : parseJson(text);
    if (typeof reply !== "object" || reply === null) throw this.notAGateway(response);
    return reply as Reply;
  }

  async request(method: string, path: string, { body, headers, signal }: RequestOptions): Promise<Response> {
    const text = body && JSON.stringify(body);
    if (text && Buffer.byteLength(text) > MAX_CONTENT_BYTES) throw new Error(TOO_LARGE);
    const response = await fetch(this.url + path, {
      method,
      body: text,
      signal,
      redirect: "manual",
      // HTTP_PROXY would otherwise be sent what is meant for this machine.
      proxy: LOOPBACK.test(new URL(this.url).hostname) ? false : undefined,
      headers: {
        "A2A-Version": "1.0",
        "Content-Type": "application/json",
        ...(this.token && { Authorization: `Bearer ${this.token}` }),
        ...headers,
      },
    }).catch((error) => Promise.reject(this.unreachable(error)));
    if (response.ok) return response;
    throw await this.refusal(response);
  }

  unreachable(error: unknown): RequestFailed {
    const { code } = error as { code?: unknown };
    const reason = typeof code === "string" ? code : undefined;
    const message =
      reason === "ECONNREFUSED"
        ? `No gateway answers at ${this.url}. Start one with \`a2a-mesh start\`, or name yours with --url or MESH_URL.`
        : `The connection to ${this.url} failed: ${reason ?? describeError(error)}.`;
    return new RequestFailed(message, reason, true);
  }

  notAGateway({ status, headers }: Response): RequestFailed {
    const target = headers.has("location") ? `, and points to ${headers.get("location")}` : "";
    const message = `${this.url} does not answer as a gateway: it says HTTP ${status}${target}. Check the URL.`;
    return new RequestFailed(message, undefined, PASSING_STATUSES.includes(status));
  }

  private async refusal(response: Response): Promise<RequestFailed> {
    const { error } = ((await response.json().catch(() => undefined)) ?? {}) as ErrorBody;
    if (response.status === 401) {
      const fault = this.token ? "does not accept MESH_TOKEN" : "wants credentials";
      return new RequestFailed(`${this.url} ${fault}. Set MESH_TOKEN to an API key or a JWT.`, undefined, false);
    }
    if (typeof error?.message !== "string") return this.notAGateway(response);
    return new RequestFailed(error.message, error.details?.[0]?.reason, PASSING_STATUSES.includes(response.status));
  }
}

export function taskPath(id: string): string {
  return `/tasks/${encodeURIComponent(id)}`;
}

export function agentPath(name: string): string {
  const { error } = agentName.safeParse(name);
  if (error) throw new UsageError(`--agent ${error.issues[0]?.message}.`);
  return `/agents/${name}`;
}
