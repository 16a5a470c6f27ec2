import { z } from "zod";
import { json, jsonObject, message, part } from "./message.ts";
import { agentName } from "./profile.ts";

const name = z.string();
const parts = z.array(part);
const ms = z.int().nonnegative();

/** A point in the output written outside steps: journal entries handed to the agent so far, and outputs since. */
export const cursor = z.tuple([z.int(), z.int()]);
export type Cursor = z.infer<typeof cursor>;

export const failure = z.object({ message: z.string(), kind: z.enum(["error", "fatal", "timeout"]) });
export type Failure = z.infer<typeof failure>;

export const artifactDetails = z.object({
  name: z.string().optional(),
  description: z.string().optional(),
  metadata: jsonObject.optional(),
  extensions: z.array(z.string()).optional(),
});
export type ArtifactDetails = z.infer<typeof artifactDetails>;

const newTask = { task: z.string(), agent: agentName, message, trace: z.string().optional() };

/** What a run tells the log. */
export const report = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("status"), parts, metadata: jsonObject.optional() }),
  z.object({
    kind: z.literal("output"),
    artifact: z.string(),
    parts,
    replace: z.boolean().optional(),
    last: z.boolean().optional(),
    details: artifactDetails.optional(),
    /** The step that wrote it, if any. */
    step: name.optional(),
  }),
  z.object({ kind: z.literal("spent"), input: z.int(), output: z.int(), cached: z.boolean().optional() }),
  z.object({
    kind: z.literal("step"),
    name,
    startedAt: ms,
    cursor,
    value: json.optional(),
    failure: failure.optional(),
    /** A task of its own that is created together with this record. */
    starts: z.object({ ...newTask, afterMs: ms.optional() }).optional(),
  }),
  /** A step threw, or with an empty name the function did, and is to be tried again. */
  z.object({ kind: z.literal("retry"), name, error: z.string(), afterMs: ms }),
  z.object({
    kind: z.literal("call"),
    name,
    ...newTask,
    timeoutMs: ms.optional(),
    streamTo: z.string().optional(),
    cursor: cursor.optional(),
  }),
  z.object({
    kind: z.literal("ask"),
    name,
    parts,
    state: z.enum(["input-required", "auth-required"]),
    timeoutMs: ms.optional(),
  }),
  z.object({ kind: z.literal("sleep"), name, forMs: ms }),
  /** The job is about to be acked, so from here on only the lease covers the run. */
  z.object({ kind: z.literal("detached") }),
  /** Nothing is left to do but wait. Without a cursor, what was written outside steps does not stand. */
  z.object({ kind: z.literal("suspended"), cursor: cursor.optional() }),
  /** The worker is alive but hands the run over. */
  z.object({ kind: z.literal("released") }),
  z.object({
    kind: z.literal("finished"),
    state: z.enum(["completed", "failed", "rejected", "canceled"]),
    parts: parts.optional(),
    metadata: jsonObject.optional(),
    /** The agent answered with a Message rather than a task. */
    bare: z.boolean().optional(),
    /** It used up its attempts, and is kept as a dead letter. */
    exhausted: z.boolean().optional(),
  }),
]);

export type Report = z.infer<typeof report>;
export type ReportOf<Kind extends Report["kind"]> = Extract<Report, { kind: Kind }>;
