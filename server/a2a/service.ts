import { LegacyJsonRpcTransportHandler } from "@a2a-js/sdk/compat/v0_3/server";
import { JsonRpcTransportHandler } from "@a2a-js/sdk/server";
import type { z } from "zod";
import type { AgentProfile } from "../../shared/profile.ts";
import type { Gateway } from "../gateway.ts";
import { Refusal } from "../refusal.ts";
import { Call, type Circumstances, type Version } from "./call.ts";
import type { Cards } from "./cards.ts";
import { Fault, faultOf, quote } from "./fault.ts";
import { isRecord, validate } from "./fields.ts";
import { RequestHandler } from "./handler.ts";
import { LEGACY_METHODS } from "./legacy-methods.ts";
import { METHODS } from "./methods.ts";
import { Streams } from "./streams.ts";

/** One event of a stream, as JSON of the version asked for. */
export interface WireEvent {
  seq: number;
  result: unknown;
}

/** A stream comes with its first event, so that a refusal is told before a stream is opened. */
export interface OpenStream {
  first: WireEvent;
  rest: AsyncGenerator<WireEvent, void>;
}

export type Outcome = ({ result: unknown } | { stream: OpenStream }) & { headers: Record<string, string> };

type Envelope = { result?: unknown; error?: unknown };

const SCHEMAS: Record<Version, Map<string, z.ZodType>> = {
  "0.3": new Map(Object.entries(LEGACY_METHODS)),
  "1.0": new Map(Object.entries(METHODS)),
};

/** A2A with the transport taken off: JSON parameters in, JSON results out. Every binding is a thin layer over it. */
export class Service {
  readonly streams: Streams;
  private readonly transports: Record<Version, Pick<JsonRpcTransportHandler | LegacyJsonRpcTransportHandler, "handle">>;

  constructor(
    readonly gateway: Gateway,
    readonly cards: Cards,
  ) {
    this.streams = new Streams(gateway);
    const handler = new RequestHandler(gateway, cards, this.streams);
    this.transports = {
      "0.3": new LegacyJsonRpcTransportHandler(handler),
      "1.0": new JsonRpcTransportHandler(handler),
    };
  }

  /** Unnamed, it is the default agent. One whose worker has just joined is found too. */
  async agent(name: string = this.gateway.directory.defaultAgent): Promise<AgentProfile> {
    const { directory, reader } = this.gateway;
    const known = directory.profile(name);
    if (known) return known;
    await reader.freshen();
    const joined = directory.profile(name);
    if (joined) return joined;
    throw new Fault(
      "NOT_FOUND",
      `Agent ${quote(name)} not found. Start its worker, or see GET /agents for the others.`,
    );
  }

  async perform(method: string, params: unknown, request: Circumstances): Promise<Outcome> {
    const schema = SCHEMAS[request.version].get(method);
    if (!schema) throw unknownMethod(method, request.version);
    const call = new Call(request);
    const envelope = { jsonrpc: "2.0", id: 0, method, params: validate(schema, params) };
    const answer = await this.transports[request.version].handle(envelope, call);
    if (Symbol.asyncIterator in answer) {
      const stream = await this.opened(answer, call);
      return { stream, headers: headersOf(call) };
    }
    if ("error" in answer) throw call.failure ?? new Error(`The SDK answered ${JSON.stringify(answer.error)}`);
    return { result: answer.result, headers: headersOf(call) };
  }

  faultOf(error: unknown): Fault {
    return faultOf(error, this.gateway.base.logger);
  }

  private async opened(envelopes: AsyncIterable<Envelope>, call: Call): Promise<OpenStream> {
    const rest = this.events(envelopes, call);
    const { value: first } = await rest.next();
    if (!first) throw new Error("A stream ended before its first event");
    return { first, rest };
  }

  /** Once a stream is open, a gateway that cannot go on just closes it: the caller resumes with Last-Event-ID. */
  private async *events(envelopes: AsyncIterable<Envelope>, call: Call): AsyncGenerator<WireEvent, void> {
    try {
      for await (const { result } of envelopes) {
        // The SDK marks only terminal states as final, though 0.3 means the last event of the stream.
        if (isRecord(result) && "final" in result) result.final = call.position.final;
        yield { seq: call.position.seq, result };
      }
    } catch (error) {
      const resumable = call.position.seq > 0 && error instanceof Refusal && error.kind === "unavailable";
      if (!resumable) throw error;
    }
  }
}

function headersOf({ activatedExtensions, extensionsHeader }: Call): Record<string, string> {
  return activatedExtensions ? { [extensionsHeader]: activatedExtensions.join(", ") } : {};
}

function unknownMethod(method: string, version: Version): Fault {
  const other = version === "0.3" ? "1.0" : "0.3";
  const remedy = SCHEMAS[other].has(method)
    ? `It belongs to A2A ${other}: send the header "A2A-Version: ${other}".`
    : `Use one of: ${[...SCHEMAS[version].keys()].join(", ")}.`;
  return new Fault("METHOD_NOT_FOUND", `Method ${quote(method)} not found in A2A ${version}. ${remedy}`);
}
