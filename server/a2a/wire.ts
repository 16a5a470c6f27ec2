import * as a2a from "@a2a-js/sdk";
import { type JsonObject, type Message, type Part, sizeOf } from "../../shared/message.ts";
import { isoTime, type StatusUpdate, type Task, type TaskState } from "../fold/state.ts";
import type { Artifact, HistoryMessage, TaskView } from "../fold/view.ts";
import type { StreamEvent } from "../task-reader.ts";

export const WIRE_STATES: Record<TaskState, a2a.TaskState> = {
  submitted: a2a.TaskState.TASK_STATE_SUBMITTED,
  working: a2a.TaskState.TASK_STATE_WORKING,
  "input-required": a2a.TaskState.TASK_STATE_INPUT_REQUIRED,
  "auth-required": a2a.TaskState.TASK_STATE_AUTH_REQUIRED,
  completed: a2a.TaskState.TASK_STATE_COMPLETED,
  failed: a2a.TaskState.TASK_STATE_FAILED,
  rejected: a2a.TaskState.TASK_STATE_REJECTED,
  canceled: a2a.TaskState.TASK_STATE_CANCELED,
};

export function fromWireMessage({ messageId, parts, metadata, extensions, referenceTaskIds }: a2a.Message): Message {
  return {
    messageId,
    parts: parts.map((part) => a2a.Part.toJSON(part) as Part),
    metadata,
    extensions: extensions.length > 0 ? extensions : undefined,
    referenceTaskIds: referenceTaskIds.length > 0 ? referenceTaskIds : undefined,
  };
}

export function wireTask(view: TaskView, historyLength?: number): a2a.Task {
  const { task, status, statusMessage, artifacts, history } = view;
  const told = latest(history, historyLength);
  return {
    id: task.id,
    contextId: task.contextId,
    status: wireStatus(task, status, statusMessage),
    artifacts: artifacts.map(wireArtifact),
    history: told.map((message) => wireMessage(task, message === history[0] ? message : attributed(message))),
    metadata: { mesh: aboutTask(view) },
  };
}

export function latest(history: HistoryMessage[], length: number = Infinity): HistoryMessage[] {
  return history.slice(Math.max(0, history.length - length));
}

/** Of messages or artifacts, whose metadata can weigh as much as their content. */
export function bytesOf(contents: { parts: Part[]; metadata?: JsonObject }[]): number {
  let bytes = 0;
  for (const content of contents) {
    bytes += sizeOf(content.parts);
    for (const { metadata } of [content, ...content.parts]) {
      if (metadata) bytes += Buffer.byteLength(JSON.stringify(metadata));
    }
  }
  return bytes;
}

export function taskEvent(view: TaskView, historyLength?: number): a2a.StreamResponse {
  return { payload: { $case: "task", value: wireTask(view, historyLength) } };
}

export function wireEvent(task: Task, event: StreamEvent): a2a.StreamResponse {
  const ids = { taskId: task.id, contextId: task.contextId };
  if (event.kind === "artifact") {
    const { artifact, append, last } = event;
    const value = { ...ids, artifact: wireArtifact(artifact), append, lastChunk: last, metadata: undefined };
    return { payload: { $case: "artifactUpdate", value } };
  }
  const { from, metadata } = event.status;
  const status = wireStatus(task, event.status, event.message);
  const value = { ...ids, status, metadata: from ? { ...metadata, mesh: from } : metadata };
  return { payload: { $case: "statusUpdate", value } };
}

export function wireMessage(task: Task, message: HistoryMessage): a2a.Message {
  return {
    messageId: message.messageId,
    contextId: task.contextId,
    taskId: task.id,
    role: message.role === "user" ? a2a.Role.ROLE_USER : a2a.Role.ROLE_AGENT,
    parts: message.parts.map(wirePart),
    metadata: message.metadata,
    extensions: message.extensions ?? [],
    referenceTaskIds: message.referenceTaskIds ?? [],
  };
}

/** An answer says who gave it and when, whatever its sender wrote there. */
function attributed(message: HistoryMessage): HistoryMessage {
  const { by, at, metadata } = message;
  return by === undefined ? message : { ...message, metadata: { ...metadata, mesh: { by, at: isoTime(at) } } };
}

function aboutTask({ task, seq }: TaskView): JsonObject {
  const { agent, parent, usage } = task;
  const about: JsonObject = { agent };
  if (parent) about.parent = parent.task;
  // Only the latest count is kept, and a replay must not show it early.
  if (usage.length > 0 && seq === task.seq) {
    about.usage = {
      input: usage.reduce((sum, { input }) => sum + input, 0),
      output: usage.reduce((sum, { output }) => sum + output, 0),
      agents: Object.fromEntries(usage.map((used) => [used.agent, { input: used.input, output: used.output }])),
    };
  }
  return about;
}

function wireStatus(task: Task, { state, at }: StatusUpdate, message: HistoryMessage | undefined): a2a.TaskStatus {
  const said = message?.parts.length ? wireMessage(task, message) : undefined;
  return { state: WIRE_STATES[state], message: said, timestamp: isoTime(at) };
}

function wireArtifact({ id, name = "", description = "", parts, metadata, extensions = [] }: Artifact): a2a.Artifact {
  // A2A wants at least one part.
  const content = parts.length > 0 ? parts : [{ text: "" }];
  return { artifactId: id, name, description, parts: content.map(wirePart), metadata, extensions };
}

function wirePart(part: Part): a2a.Part {
  const { filename = "", mediaType = "", metadata } = part;
  return { content: contentOf(part), filename, mediaType, metadata };
}

function contentOf({ text, raw, url, data = null }: Part): a2a.Part["content"] {
  if (text !== undefined) return { $case: "text", value: text };
  if (raw !== undefined) return { $case: "raw", value: Buffer.from(raw, "base64") };
  return url === undefined ? { $case: "data", value: data } : { $case: "url", value: url };
}
