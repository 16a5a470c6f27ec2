import { finished } from "node:stream/promises";
import { atMost } from "../../../shared/clock.ts";
import type { Webhook } from "../../../shared/events.ts";
import { Connections, guardedRequest } from "../../../shared/guarded-request.ts";
import { describeError } from "../../../shared/logger.ts";
import type { PushPayload } from "../../a2a/push-payload.ts";
import type { Foundation } from "../../context.ts";
import { type Limit, Slots } from "./slots.ts";

const TIMEOUT_MS = 10_000;
/** An answer's body is read only so that its connection can be used again. */
const BODY_PATIENCE_MS = 100;
const SMALL_CHARACTERS = 256 * 1024;
const AT_ONCE = {
  small: { path: 16, host: 64, all: 512 },
  large: { path: 1, host: 2, all: 16 },
};

export type Outcome =
  | { kind: "delivered"; characters: number }
  | { kind: "failed"; reason: string; status?: number }
  /** It was no longer wanted when its turn came. */
  | { kind: "withdrawn" };

/** Posts to webhooks, within limits that leave room for others beside an endpoint that hangs. */
export class Sender {
  private readonly slots = new Slots();
  private readonly connections = new Connections();
  private readonly inFlight = new Set<AbortController>();

  constructor(private readonly base: Foundation) {}

  /** The payload is made when its turn has come, so that a long queue holds none in memory. */
  async send(webhook: Webhook, seq: number, payloadOf: () => PushPayload | undefined): Promise<Outcome> {
    const postIfWithin = async (characters: number): Promise<Outcome | undefined> => {
      const payload = payloadOf();
      if (!payload) return { kind: "withdrawn" };
      return payload.body.length > characters ? undefined : this.post(webhook, seq, payload);
    };
    try {
      const outcome =
        (await this.slots.within(limitsOf(webhook, "small"), () => postIfWithin(SMALL_CHARACTERS))) ??
        (await this.slots.within(limitsOf(webhook, "large"), () => postIfWithin(Infinity)));
      return outcome ?? { kind: "withdrawn" };
    } catch (error) {
      return { kind: "failed", reason: describeError(error) };
    }
  }

  close(): void {
    for (const request of this.inFlight) request.abort();
    this.connections.close();
  }

  private async post(webhook: Webhook, seq: number, { contentType, body }: PushPayload): Promise<Outcome> {
    const { clock, settings } = this.base;
    const request = new AbortController();
    const cancelTimeout = clock.after(TIMEOUT_MS, () => request.abort());
    this.inFlight.add(request);
    try {
      const response = await guardedRequest(webhook.url, {
        allowHosts: settings.MESH_ALLOW_HOSTS,
        signal: request.signal,
        body,
        headers: { "content-type": contentType, "mesh-event-id": String(seq) },
        credentials: credentialsOf(webhook),
        connections: this.connections,
      });
      await atMost(clock, BODY_PATIENCE_MS, finished(response.resume()));
      if (!response.complete) response.destroy();
      const status = response.statusCode ?? 0;
      if (status >= 200 && status <= 299) return { kind: "delivered", characters: body.length };
      return { kind: "failed", reason: `It answers with HTTP ${status}.`, status };
    } catch (error) {
      throw request.signal.aborted ? new Error(`It does not answer within ${TIMEOUT_MS / 1000} s.`) : error;
    } finally {
      cancelTimeout();
      this.inFlight.delete(request);
    }
  }
}

function limitsOf({ url }: Webhook, size: keyof typeof AT_ONCE): Limit[] {
  const { origin, pathname } = URL.parse(url) ?? {};
  const { path, host, all } = AT_ONCE[size];
  return [
    { name: `${size} ${origin}${pathname}`, size: path },
    { name: `${size} ${origin}`, size: host },
    { name: size, size: all },
  ];
}

function credentialsOf({ token, authentication }: Webhook): Record<string, string> {
  const headers: Record<string, string> = {};
  if (token) headers["x-a2a-notification-token"] = token;
  if (authentication?.credentials) headers.authorization = `${authentication.scheme} ${authentication.credentials}`;
  return headers;
}
