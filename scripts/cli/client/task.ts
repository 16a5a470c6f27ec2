import { type Part, textOf } from "../../../shared/message.ts";

// A2A 1.0 as it is written in JSON, as far as the command line reads it.

export interface Artifact {
  artifactId: string;
  name?: string;
  parts: Part[];
}

interface Status {
  state: string;
  message?: { parts: Part[] };
  timestamp?: string;
}

interface Metadata {
  mesh?: { agent?: string; task?: string };
}

export interface Task {
  id: string;
  contextId: string;
  status: Status;
  artifacts?: Artifact[];
  metadata?: Metadata;
}

export interface TaskEvent {
  task?: Task;
  statusUpdate?: { status: Status; metadata?: Metadata };
  artifactUpdate?: { artifact: Artifact; append?: boolean };
}

/** Such as "input-required". */
export function stateOf({ status }: Task): string {
  return status.state.replace("TASK_STATE_", "").toLowerCase().replace("_", "-");
}

export function hasEnded(task: Task): boolean {
  return ["completed", "failed", "canceled", "rejected"].includes(stateOf(task));
}

export function isAsking(task: Task): boolean {
  return stateOf(task).endsWith("-required");
}

export function statusText({ status }: Task): string {
  return textOf(status.message?.parts ?? []);
}

export function nameOf({ name, artifactId }: Artifact): string {
  return name || artifactId;
}

export function hasText({ parts }: Artifact): boolean {
  return parts.some(({ text }) => text !== undefined);
}

/** Changes the task in place, so that a chunk costs the same however long the text is. */
export function applyUpdate(task: Task, { statusUpdate, artifactUpdate }: TaskEvent): void {
  if (statusUpdate) task.status = statusUpdate.status;
  if (!artifactUpdate) return;
  task.artifacts ??= [];
  const { artifact, append } = artifactUpdate;
  const parts = artifact.parts.map((part) => ({ ...part }));
  const known = task.artifacts.find(({ artifactId }) => artifactId === artifact.artifactId);
  if (!known) task.artifacts.push({ ...artifact, parts });
  else if (append) extend(known.parts, parts);
  else Object.assign(known, artifact, { parts });
}

/** Text runs on from the text before it. */
function extend(parts: Part[], [first, ...rest]: Part[]): void {
  const last = parts.at(-1);
  if (first?.text !== undefined && last?.text !== undefined) last.text += first.text;
  else if (first && first.text !== "") parts.push(first);
  parts.push(...rest);
}
