// What /api answers. The dashboard and the CLI read these shapes, so this file imports nothing. Times are ISO strings.

export const TASK_STATES = [
  "submitted",
  "working",
  "input-required",
  "auth-required",
  "completed",
  "failed",
  "rejected",
  "canceled",
] as const;
export type TaskState = (typeof TASK_STATES)[number];

export interface Tokens {
  input: number;
  output: number;
}

export interface TaskSummary {
  id: string;
  agent: string;
  caller: string;
  contextId: string;
  parent?: string;
  state: TaskState;
  /** The first line of its request, or a file's name. Empty for a very large task. */
  title: string;
  urgent: boolean;
  createdAt: string;
  updatedAt: string;
  /** Its own and its descendants'. */
  tokens: Tokens;
}

export interface TaskList {
  tasks: TaskSummary[];
  total: number;
  /** The `cursor` of the next page, if there is one. */
  next?: string;
}

export interface TaskTree extends TaskSummary {
  deadline?: string;
  /** Tokens that the whole tree may use. */
  budget?: number;
  deadLetter: boolean;
  runs: Run[];
  steps: Step[];
  children: TaskTree[];
  /** Children that are left out of a very large tree. */
  omitted?: number;
}

/** A stretch of time on one worker. */
export interface Run {
  worker: string;
  startedAt: string;
  endedAt?: string;
  outcome?: "suspended" | "released" | "crashed" | "completed" | "failed" | "rejected" | "canceled";
}

/** A step or a wait. A "retry" is the pause after a failed attempt. Without a name, it holds up the whole task. */
export interface Step {
  name: string;
  kind: "step" | "call" | "ask" | "sleep" | "retry";
  startedAt: string;
  /** Absent while it is open. */
  endedAt?: string;
  /** When an open wait ends at the latest. */
  until?: string;
  error?: string;
  child?: string;
  answeredBy?: string;
  answeredAt?: string;
}

export interface AgentStatus {
  name: string;
  description: string;
  version: string;
  skills: { id: string; name: string; description: string; tags: string[]; examples?: string[] }[];
  concurrency?: number;
  workers: string[];
  backlog: number;
  running: number;
  recent: Activity;
}

/** Tasks that ended. Durations are absent where none did. */
export interface Endings {
  ended: number;
  failed: number;
  medianMs?: number;
  p95Ms?: number;
}

export interface Activity extends Endings {
  /** Oldest first. The last is still running. */
  minutes: (Endings & { at: string })[];
}

export interface AgentList {
  agents: AgentStatus[];
  defaultAgent: string;
}

export interface ScheduleSummary {
  id: string;
  agent: string;
  caller: string;
  cron: string;
  timeZone: string;
  title: string;
  paused: boolean;
  createdAt: string;
  nextAt?: string;
  lastTask?: string;
}

export interface ScheduleList {
  schedules: ScheduleSummary[];
}

export interface DeadLetterSummary {
  /** That of the task that failed. */
  id: string;
  agent: string;
  caller: string;
  at: string;
  reason: string;
}

export interface DeadLetterList {
  deadLetters: DeadLetterSummary[];
  total: number;
}
