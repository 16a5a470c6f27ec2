import { z } from "zod";
import { jsonObject, message } from "./message.ts";
import { agentName, agentProfile } from "./profile.ts";
import { report } from "./reports.ts";

/** Of records, jobs and checkpoints. Raise it for any change that an older gateway would fold differently. */
export const FORMAT = 1;

const id = z.string().min(1);
const time = z.int().nonnegative();
const dedupe = z.object({ key: z.string(), windowMs: time });

export const taskOptions = z.object({
  urgent: z.boolean().optional(),
  timeoutMs: time.optional(),
  runAt: time.optional(),
  tokens: z.int().optional(),
});
export type TaskOptions = z.infer<typeof taskOptions>;

export const webhook = z.object({
  id,
  url: z.string(),
  /** The A2A version it was set in, which decides the payload. */
  version: z.enum(["0.3", "1.0"]),
  token: z.string().optional(),
  authentication: z.object({ scheme: z.string(), credentials: z.string().optional() }).optional(),
});
export type Webhook = z.infer<typeof webhook>;

const request = {
  agent: agentName,
  caller: z.string(),
  message,
  metadata: jsonObject.optional(),
  options: taskOptions,
};

export const schedule = z.object({ id, ...request, cron: z.string(), timeZone: z.string() });
export type Schedule = z.infer<typeof schedule>;

const fromCallers = [
  z.object({
    type: z.literal("task.submitted"),
    task: id,
    ...request,
    /** Absent, the task opens a new context, which takes the task's id. */
    contextId: id.optional(),
    dedupe: dedupe.optional(),
    webhook: webhook.optional(),
    trace: z.string().optional(),
    /** No worker of the agent was known to run. */
    unattended: z.boolean().optional(),
    /** The dead letter that this task runs again. */
    revives: id.optional(),
  }),
  z.object({
    type: z.literal("task.messaged"),
    task: id,
    by: z.string(),
    message,
    dedupe,
    webhook: webhook.optional(),
  }),
  z.object({ type: z.literal("task.canceled"), task: id }),
  z.object({ type: z.literal("webhook.saved"), task: id, webhook }),
  z.object({ type: z.literal("webhook.deleted"), task: id, id }),
  z.object({ type: z.literal("schedule.created"), schedule, nextAt: time }),
  z.object({ type: z.literal("schedule.paused"), id }),
  z.object({ type: z.literal("schedule.resumed"), id, nextAt: time }),
  z.object({ type: z.literal("schedule.deleted"), id }),
  z.object({ type: z.literal("deadLetter.discarded"), task: id }),
] as const;

const fromLeaders = [
  z.object({ type: z.literal("term.claimed"), term: z.int(), gateway: id, instance: id, retentionMs: time }),
  z.object({ type: z.literal("agent.announced"), profile: agentProfile }),
  /** The broker has confirmed the job, so a later leader need not send it again. */
  z.object({ type: z.literal("task.queued"), task: id, run: z.int(), unattended: z.boolean().optional() }),
  /** The queue seems to have lost the run's job. If the run has begun after all, nothing changes. */
  z.object({ type: z.literal("job.lost"), task: id, run: z.int() }),
  z.object({ type: z.literal("task.woke"), task: id }),
  z.object({ type: z.literal("run.lost"), task: id, run: z.int(), term: z.int() }),
  z.object({ type: z.literal("webhook.delivered"), task: id, id, seq: z.int() }),
  z.object({ type: z.literal("schedule.ticked"), id, dueAt: time, nextAt: time.optional(), task: id }),
  z.object({ type: z.literal("retention.swept"), before: time }),
  /** The leader answers with the parts of a checkpoint: all that is still wanted, as it stood after this record. */
  z.object({ type: z.literal("checkpoint.opened"), id }),
  z.object({ type: z.literal("checkpoint.written"), id, index: z.int(), text: z.string(), last: z.boolean() }),
] as const;

const fromWorkers = [
  z.object({
    type: z.literal("run.claimed"),
    task: id,
    run: z.int(),
    /** Made by the worker for this one delivery. Only reports under the winning lease count. */
    lease: id,
    worker: id,
    workerName: z.string(),
    job: id,
    redelivered: z.boolean().optional(),
    /** The answer that the worker waits for. Without one it has begun, and hears only of a refusal. */
    awaits: z.enum(["grant", "brief"]).optional(),
  }),
  /** `n` counts a lease's reports from 1, which makes sending them again harmless. */
  z.object({ type: z.literal("run.reported"), task: id, lease: id, n: z.int(), report }),
] as const;

export const meshEvent = z.discriminatedUnion("type", [...fromCallers, ...fromLeaders, ...fromWorkers]);
export type MeshEvent = z.infer<typeof meshEvent>;
export type EventOf<Type extends MeshEvent["type"]> = Extract<MeshEvent, { type: Type }>;

/** One message of the log: what one process had to say in one tick. With no events it is a marker. */
export interface LogRecord {
  id: string;
  at: number;
  events: MeshEvent[];
}

export type Decoded =
  { kind: "record"; record: LogRecord; skipped: number } | { kind: "newer"; format: number } | { kind: "malformed" };

const envelope = z.object({ v: z.literal(FORMAT), id, at: time, events: z.array(z.unknown()) });
const newerEnvelope = z.object({ v: z.int().gt(FORMAT) });

export function encodeRecord(id: string, at: number, encodedEvents: string[]): string {
  return `{"v":${FORMAT},"id":${JSON.stringify(id)},"at":${at},"events":[${encodedEvents.join(",")}]}`;
}

let compiledEvent: typeof meshEvent | undefined;

/** A malformed event is skipped alone: its neighbours belong to other tasks. */
export function decodeRecord(text: string): Decoded {
  const value = parseJson(text);
  const { data } = envelope.safeParse(value);
  if (!data) {
    const newer = newerEnvelope.safeParse(value).data;
    return newer ? { kind: "newer", format: newer.v } : { kind: "malformed" };
  }
  // Compiling takes a moment, which a process that only writes events is spared.
  compiledEvent ??= z.compile(meshEvent);
  const events: MeshEvent[] = [];
  for (const event of data.events) {
    const valid = compiledEvent.safeParse(event).data;
    if (valid) events.push(valid);
  }
  return { kind: "record", record: { id: data.id, at: data.at, events }, skipped: data.events.length - events.length };
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
