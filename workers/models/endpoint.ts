import { setTimeout as sleep } from "node:timers/promises";
import { SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { formatDuration } from "../../shared/duration.ts";
import { describeError } from "../../shared/logger.ts";
import type { Settings } from "../../shared/settings.ts";
import type { Exchange, ModelReply, ModelRequest, Provider } from "./conversation.ts";
import { Gate } from "./gate.ts";
import { isOpenAiItself, missingCredentials, variable } from "./settings.ts";

const TRIES = 3;
const FIRST_BACKOFF_MS = 250;
const LONGEST_PAUSE_MS = 3_600_000;

/** Each SDK is loaded when it is first needed. */
const PROVIDERS = {
  anthropic: () => import("./providers/anthropic.ts"),
  responses: () => import("./providers/responses.ts"),
  chat: () => import("./providers/chat.ts"),
} satisfies Record<string, () => Promise<{ send: Provider }>>;

const gates = new Map<string, Gate>();

export interface Attempt extends Exchange {
  /** The longest `Retry-After` worth waiting for. */
  patienceMs: number;
  /** Called just before each request, as it may have waited long. What it throws is passed on. */
  prepare(): ModelRequest;
  /** False once text has gone to the caller: another try would repeat it. */
  mayRetry(): boolean;
}

/** This model gave no answer, though another may. */
export class Unavailable extends Error {
  constructor(
    message: string,
    readonly transient: boolean = false,
  ) {
    super(message);
  }
}

/** One model at one server. */
export class Endpoint {
  readonly #vendor: string;
  readonly #id: string;
  readonly #api: keyof typeof PROVIDERS;
  readonly #gate: Gate;
  readonly #timeoutMs: number;
  readonly address: string;

  constructor(
    readonly model: string,
    settings: Settings,
  ) {
    this.#vendor = model.slice(0, model.indexOf("/"));
    this.#id = model.slice(this.#vendor.length + 1);
    const openAiApi = settings.MESH_OPENAI_API ?? (isOpenAiItself() ? "responses" : "chat");
    this.#api = this.#vendor === "anthropic" ? "anthropic" : openAiApi;
    this.#timeoutMs = settings.MESH_MODEL_TIMEOUT;
    this.address = `${model} ${variable(`${this.#vendor.toUpperCase()}_BASE_URL`)}`;
    this.#gate = gates.get(this.address) ?? new Gate(settings.MESH_MODEL_CONCURRENCY);
    gates.set(this.address, this.#gate);
  }

  async ask(attempt: Attempt): Promise<ModelReply> {
    const fault = missingCredentials(this.model);
    if (fault) throw new Unavailable(fault);
    for (let tries = 1; ; tries++) {
      try {
        return await this.#try(attempt);
      } catch (error) {
        if (!(error instanceof Unavailable && error.transient) || tries === TRIES || !attempt.mayRetry()) throw error;
      }
      const backoff = FIRST_BACKOFF_MS * 2 ** (tries - 1) * (1 + Math.random());
      await sleep(backoff, undefined, { signal: attempt.signal });
    }
  }

  async #try({ signal, onText, patienceMs, prepare }: Attempt): Promise<ModelReply> {
    const { send } = await PROVIDERS[this.#api]();
    using _slot = await this.#gate.enter(signal);
    for (let pause = this.#gate.pauseLeft(Date.now()); pause > 0; pause = this.#gate.pauseLeft(Date.now())) {
      if (pause > patienceMs) throw new Unavailable(`${this.model} is rate limited for ${Math.ceil(pause / 1000)}s.`);
      await sleep(pause, undefined, { signal });
    }
    const request = prepare();
    if (!this.#gate.admits(Date.now())) throw new Unavailable(`${this.model} keeps failing, so its circuit is open.`);

    // The SDKs' own timeouts end at the response's headers.
    const timeout = AbortSignal.timeout(this.#timeoutMs);
    try {
      const reply = await this.#traced(() =>
        send(this.#id, request, { signal: AbortSignal.any([signal, timeout]), onText }),
      );
      this.#gate.succeeded();
      return reply;
    } catch (error) {
      signal.throwIfAborted();
      throw this.#diagnose(error, timeout.aborted);
    }
  }

  /** Tells the gate what a failure means for later calls, and puts it into words. */
  #diagnose(error: unknown, timedOut: boolean): Unavailable {
    const { status, headers } = error as { status?: number; headers?: Headers };
    const now = Date.now();
    const outage = timedOut || status === undefined || status === 408 || status >= 500;
    if (outage) this.#gate.failed(now);
    if (timedOut) return new Unavailable(`${this.model} did not finish within ${formatDuration(this.#timeoutMs)}.`);
    // These replies may quote the key.
    if (status === 401 || status === 403) return new Unavailable(`${this.model} rejected the API key (${status}).`);
    const transient = outage || status === 409 || status === 429;
    if (transient) this.#gate.pause(now + Math.min(retryAfterMs(headers, now), LONGEST_PAUSE_MS));
    return new Unavailable(`${this.model} failed: ${describeError(error).slice(0, 300)}`, transient);
  }

  #traced(send: () => Promise<ModelReply>): Promise<ModelReply> {
    const attributes = {
      "gen_ai.operation.name": "chat",
      "gen_ai.provider.name": this.#vendor,
      "gen_ai.request.model": this.#id,
    };
    const options = { kind: SpanKind.CLIENT, attributes };
    return trace.getTracer("a2a-mesh").startActiveSpan(`chat ${this.#id}`, options, async (span) => {
      try {
        const reply = await send();
        span.setAttribute("gen_ai.usage.input_tokens", reply.usage.input);
        span.setAttribute("gen_ai.usage.output_tokens", reply.usage.output);
        return reply;
      } catch (error) {
        span.setStatus({ code: SpanStatusCode.ERROR });
        span.setAttribute("error.type", String((error as { status?: number }).status ?? "connection"));
        throw error;
      } finally {
        span.end();
      }
    });
  }
}

/** The header holds seconds or a date. */
function retryAfterMs(headers: Headers | undefined, now: number): number {
  const value = headers?.get("retry-after") ?? "";
  return Number(headers?.get("retry-after-ms")) || Number(value) * 1000 || Date.parse(value) - now || 0;
}
