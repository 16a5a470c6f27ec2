import type { Schedule, TaskOptions, Webhook } from "../../shared/events.ts";
import type { Entry } from "../../shared/jobs.ts";
import type { JsonObject, Message, Part } from "../../shared/message.ts";
import type { AgentProfile } from "../../shared/profile.ts";
import type { ArtifactDetails, Cursor } from "../../shared/reports.ts";
import type { StopCause } from "../../shared/signals.ts";

export type InterruptedState = "input-required" | "auth-required";
export type FinalState = "completed" | "failed" | "rejected" | "canceled";
export type TaskState = "submitted" | "working" | InterruptedState | FinalState;

/** Where a task is inside the mesh. Callers see its `TaskState` instead. */
export type Phase =
  | "held" // behind its agent's concurrency limit
  | "due" // wants a job, which may not have been sent yet
  | "queued"
  | "unattended" // queued, and its status says that no worker runs
  | "running"
  | "waiting" // for a child, an answer or a time, with no worker
  | "ended";

/** What the fold needs in order to decide. The bulk, a task's updates and journal, is only ever appended to. */
export interface Task {
  id: string;
  agent: string;
  caller: string;
  contextId: string;
  root: string;
  depth: number;
  parent?: { task: string; name: string; streamTo?: string };
  urgent?: boolean;
  deadline?: number;
  /** Tokens that the tree may use. Set on all its tasks, and counted on the root. */
  budget?: number;
  trace?: string;

  state: TaskState;
  phase: Phase;
  createdAt: number;
  /** Of the latest status. */
  updatedAt: number;
  /** The number of its latest update. */
  seq: number;

  run: number;
  holder?: Holder;
  /** The latest runs. */
  runs: RunSummary[];
  /** Since the task last made progress. */
  crashes: number;

  /** The length of the journal. */
  entries: number;
  /** Of the input and the journal together. */
  bytes: number;
  waits: Wait[];
  /** Waits that settled behind the current run's back. They enter the journal before the next one. */
  arrived: Entry[];
  /** The seqs of messages that no question has taken yet. */
  inbox: number[];
  /** Its own and its descendants' open questions. The first is the one on show. */
  questions: Question[];

  artifacts: { id: string; bytes: number; open: boolean }[];
  drafts: Draft[];
  cursor?: Cursor;
  /** Its own and its descendants', by agent. */
  usage: { agent: string; input: number; output: number }[];
  webhooks: (Webhook & { delivered: number })[];
}

export interface Holder {
  lease: string;
  worker: string;
  /** The job that would come back if the worker died. Gone once the job is acked. */
  job?: string;
  reports: number;
}

export interface RunSummary {
  run: number;
  worker: string;
  startedAt: number;
  endedAt?: number;
  outcome?: "suspended" | "released" | "crashed" | FinalState;
}

/** A wait with an empty name holds up the whole task: its start time, or the backoff after the function threw. */
export interface Wait {
  name: string;
  kind: Exclude<Entry["kind"], "step">;
  startedAt: number;
  until?: number;
  child?: string;
  error?: string;
}

export interface Question {
  task: string;
  agent: string;
  name: string;
  parts: Part[];
  state: InterruptedState;
}

/** Output that would be written again if the run were lost now. */
export interface Draft {
  id: string;
  step?: string;
  artifacts: string[];
}

/** One event of a task's stream. Its position in the task, from 1, is its seq and its SSE id. */
export type Update = StatusUpdate | OutputUpdate | Retraction;

export interface StatusUpdate {
  kind: "status";
  at: number;
  state: TaskState;
  parts?: Part[];
  metadata?: JsonObject;
  /** The descendant that this is news of. */
  from?: { agent: string; task: string };
  received?: Received;
  /** The agent answered with a Message rather than a task. */
  bare?: boolean;
}

export interface Received {
  message: Message;
  by: string;
  /** Of the request that created the task. */
  metadata?: JsonObject;
}

export interface OutputUpdate {
  kind: "output";
  artifact: string;
  parts: Part[];
  details?: ArtifactDetails;
  /** Takes the place of what came before by the same `via`. */
  replace?: boolean;
  first?: boolean;
  last?: boolean;
  draft?: string;
  /** The path of descendants that it was relayed through. */
  via?: string;
}

export interface Retraction {
  kind: "retraction";
  artifact: string;
  draft: string;
}

export interface Leadership {
  term: number;
  gateway: string;
  instance: string;
  /** As set when the log was created, which fixed how long the broker keeps it. */
  firstRetentionMs: number;
  checkpointAt: number;
}

export interface StoredSchedule extends Schedule {
  createdAt: number;
  /** Absent while paused. */
  nextAt?: number;
  lastTask?: string;
}

export interface DeadLetter {
  task: string;
  agent: string;
  caller: string;
  at: number;
  reason: string;
  message: Message;
  metadata?: JsonObject;
  options: TaskOptions;
}

/** All that task trees share, but for dedupe keys. */
export interface Registry {
  leadership: Leadership;
  agent: AgentProfile;
  schedule: StoredSchedule;
  deadLetter: DeadLetter;
}

export interface Sighting {
  task: string;
  seq: number;
  until: number;
}

/** The fold's state. A task that it gets from here is changed in place. */
export interface State {
  task(id: string): Task | undefined;
  addTask(task: Task): void;
  /** Appends, and advances `task.seq`. */
  addUpdate(task: Task, update: Update): void;
  updates(task: Task, after?: number, upTo?: number): Update[];
  /** Appends, and advances `task.entries`. */
  addEntry(task: Task, entry: Entry): void;
  count(agent: string, phases: readonly Phase[]): number;
  /** The most urgent, then the oldest. */
  nextHeld(agent: string): Task | undefined;

  get<Kind extends keyof Registry>(kind: Kind, key: string): Registry[Kind] | undefined;
  put<Kind extends keyof Registry>(kind: Kind, key: string, value: Registry[Kind]): void;
  remove(kind: keyof Registry, key: string): void;
  sighting(key: string): Sighting | undefined;
  addSighting(key: string, sighting: Sighting): void;
  /** Forgets trees that ended before a time and owe no webhook, and dedupe keys that are past. */
  sweep(endedBefore: number, now: number): void;
}

/** What the fold wants done. Only the leader does it. */
export type Effect =
  | { kind: "dispatch"; task: string; run: number }
  | { kind: "grant"; task: string; lease: string; withBrief: boolean }
  | { kind: "stop"; worker: string; lease: string; cause: StopCause }
  | { kind: "withdraw"; task: string }
  | { kind: "cleanUp"; task: string }
  | { kind: "budget"; root: string; tokensLeft: number }
  | { kind: "checkpoint"; id: string };

/** The folding of one record. */
export interface Turn {
  readonly state: State;
  readonly at: number;
  readonly effects: Effect[];
  /** Tasks to resume once the whole record is in, so that waits which settle together cost one run. */
  readonly stirred: Set<string>;
  /** Agents that may have room under their concurrency limit. */
  readonly freed: Set<string>;
}

const END_OF_CALENDAR = 8.64e15;

export const ON_QUEUE: readonly Phase[] = ["due", "queued", "unattended"];
export const BACKLOG: readonly Phase[] = ["held", ...ON_QUEUE];

export function isInterrupted(state: TaskState): state is InterruptedState {
  return state === "input-required" || state === "auth-required";
}

export function isFinal(state: TaskState): state is FinalState {
  return state !== "submitted" && state !== "working" && !isInterrupted(state);
}

export function wakeTime(task: Task): number | undefined {
  if (task.phase === "ended") return undefined;
  const time = task.waits.reduce(
    (soonest, wait) => Math.min(soonest, wait.until ?? Infinity),
    task.deadline ?? Infinity,
  );
  return time === Infinity ? undefined : time;
}

/** A record can name a time past the end of the calendar, and the fold must not throw. */
export function isoTime(time: number): string {
  return new Date(Math.min(time, END_OF_CALENDAR)).toISOString();
}

export function owesWebhook(task: Task): boolean {
  return task.webhooks.some((webhook) => webhook.delivered < task.seq);
}

export function tokensLeft(root: Task): number | undefined {
  if (root.budget === undefined) return undefined;
  return root.usage.reduce((left, used) => left - used.input - used.output, root.budget);
}

export function ancestors(state: State, task: Task): Task[] {
  const parent = task.parent && state.task(task.parent.task);
  return parent ? [parent, ...ancestors(state, parent)] : [];
}

/** The request that created the task, which its first update carries. */
export function requestOf(state: State, task: Task): Received {
  return receivedAt(state, task, 1).received;
}

export function receivedAt(state: State, task: Task, seq: number): { received: Received; at: number } {
  const [update] = state.updates(task, seq - 1, seq);
  if (update?.kind !== "status" || !update.received) throw new Error(`Update ${seq} of ${task.id} holds no message`);
  return { received: update.received, at: update.at };
}
