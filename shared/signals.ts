import { z } from "zod";
import type { Broker, Unsubscribe } from "./broker/broker.ts";
import type { Clock } from "./clock.ts";
import { parseJson } from "./events.ts";
import { brief, entry } from "./jobs.ts";
import { agentProfile } from "./profile.ts";

const stopCause = z.enum(["canceled", "overdue", "superseded"]);
export type StopCause = z.infer<typeof stopCause>;

/** What is said outside the log. Any of it may be lost, so each is repeated or has a slower path behind it. */
const signal = z.discriminatedUnion("kind", [
  // To the gateways.
  z.object({ kind: z.literal("pulse"), instance: z.string(), sentAt: z.number(), leaving: z.boolean().optional() }),
  z.object({
    kind: z.literal("heartbeat"),
    worker: z.string(),
    name: z.string(),
    sentAt: z.number(),
    /** Empty from a worker that is stopping. */
    agents: z.array(z.string()),
    profiles: z.array(agentProfile).optional(),
    /** Those of its agents that want to hear of a task that is called off between its runs. */
    cleanUp: z.array(z.string()).optional(),
    /** Those of its agents whose jobs it takes in bundles, and how many in one. */
    bundles: z.array(z.object({ agent: z.string(), size: z.int().positive() })).optional(),
    runs: z.array(z.object({ task: z.string(), run: z.int(), lease: z.string() })),
  }),
  z.object({ kind: z.literal("whoIsThere"), worker: z.string() }),

  // To all workers.
  /** A new leader gives its term. That can be lower than the last, as a recreated log counts from 1 again. */
  z.object({ kind: z.literal("rollCall"), term: z.int().optional() }),
  z.object({ kind: z.literal("withdrawn"), task: z.string() }),
  z.object({ kind: z.literal("budget"), root: z.string(), tokensLeft: z.number() }),

  // To one worker.
  z.object({ kind: z.literal("granted"), lease: z.string(), leaseMs: z.number(), brief: brief.optional() }),
  z.object({ kind: z.literal("calledOff"), agent: z.string(), task: z.string(), journal: z.array(entry) }),
  z.object({ kind: z.literal("stopped"), lease: z.string(), cause: stopCause }),
  z.object({
    kind: z.literal("renewed"),
    term: z.int(),
    sentAt: z.number(),
    leaseMs: z.number(),
    leases: z.array(z.string()),
    wantsProfiles: z.boolean(),
  }),
  z.object({ kind: z.literal("directory"), agents: z.array(agentProfile.extend({ workers: z.array(z.string()) })) }),
]);

export type Signal = z.infer<typeof signal>;
export type SignalOf<Kind extends Signal["kind"]> = Extract<Signal, { kind: Kind }>;
export type Topic = "gateways" | "workers" | `worker.${string}`;

const compiledSignal = z.compile(signal);

const PIECE_CHARACTERS = 500_000;
const piece = z.object({ id: z.string(), index: z.int(), count: z.int(), text: z.string() });

/** Sends a tick's signals for a topic as one message, or in pieces when that would be large. */
export class Signals {
  private outbox = new Map<Topic, Signal[]>();

  constructor(
    private readonly broker: Broker,
    private readonly clock: Clock,
  ) {}

  send(topic: Topic, signal: Signal): void {
    if (this.outbox.size === 0) this.clock.soon(() => this.flush());
    const waiting = this.outbox.get(topic);
    if (waiting) waiting.push(signal);
    else this.outbox.set(topic, [signal]);
  }

  flush(): void {
    const outbox = this.outbox;
    this.outbox = new Map();
    for (const [topic, signals] of outbox) {
      for (const body of this.pack(signals)) this.broker.signal(topic, body);
    }
  }

  listen(topic: Topic, onSignal: (signal: Signal) => void): Unsubscribe {
    let partial = { id: "", texts: [] as string[] };
    const assemble = (value: unknown): unknown => {
      const { data } = piece.safeParse(value);
      if (data?.index === 0) partial = { id: data.id, texts: [] };
      if (data?.id !== partial.id || data.index !== partial.texts.length) return undefined;
      partial.texts.push(data.text);
      return partial.texts.length === data.count ? parseJson(partial.texts.splice(0).join("")) : undefined;
    };
    return this.broker.listen(topic, (body) => {
      const value = parseJson(body);
      const signals = Array.isArray(value) ? value : assemble(value);
      for (const item of Array.isArray(signals) ? signals : []) {
        const { data } = compiledSignal.safeParse(item);
        if (data) onSignal(data);
      }
    });
  }

  private pack(signals: Signal[]): string[] {
    const whole = JSON.stringify(signals);
    const count = Math.ceil(whole.length / PIECE_CHARACTERS);
    if (count === 1) return [whole];
    const id = this.clock.id();
    return Array.from({ length: count }, (_, index) => {
      const text = whole.slice(index * PIECE_CHARACTERS, (index + 1) * PIECE_CHARACTERS);
      return JSON.stringify({ id, index, count, text });
    });
  }
}
