import type { Message, Part } from "../../shared/message.ts";
import type { ArtifactDetails } from "../../shared/reports.ts";
import {
  isFinal,
  isInterrupted,
  type OutputUpdate,
  type State,
  type StatusUpdate,
  type Task,
  type Update,
} from "./state.ts";

export interface Artifact extends ArtifactDetails {
  id: string;
  parts: Part[];
}

export interface HistoryMessage extends Message {
  role: "user" | "agent";
  /** For a user's message: the caller who sent it, and when. */
  by?: string;
  at: number;
}

/** A task as callers see it, at one point of its stream. */
export interface TaskView {
  task: Task;
  seq: number;
  status: StatusUpdate;
  /** What the agent said with that status. */
  statusMessage?: HistoryMessage;
  artifacts: Artifact[];
  /** Callers' messages, questions and the last word. Progress is left out. */
  history: HistoryMessage[];
}

export function viewOf(state: State, task: Task, seq: number = task.seq): TaskView {
  const updates = state.updates(task, 0, seq);
  const view: TaskView = {
    task,
    seq,
    status: updates[0] as StatusUpdate,
    artifacts: artifactsOf(updates),
    history: [],
  };
  updates.forEach((update, index) => {
    if (update.kind !== "status") return;
    const { received, at } = update;
    view.status = update;
    view.statusMessage = messageOf(task, update, index + 1);
    if (received) view.history.push({ ...received.message, role: "user", by: received.by, at });
    if (view.statusMessage && (isInterrupted(update.state) || isFinal(update.state)))
      view.history.push(view.statusMessage);
  });
  return view;
}

export function messageOf(task: Task, { parts, at }: StatusUpdate, seq: number): HistoryMessage | undefined {
  return parts && { messageId: `${task.id}.${seq}`, role: "agent", parts, at };
}

/** The parts of all its artifacts or, if it has none, its last word. */
export function resultOf({ artifacts, status }: TaskView): Part[] {
  return artifacts.length > 0 ? artifacts.flatMap((artifact) => artifact.parts) : (status.parts ?? []);
}

export function artifactsOf(updates: Update[]): Artifact[] {
  const retracted = new Set(updates.flatMap((update) => (update.kind === "retraction" ? keyOf(update) : [])));
  const piecesById = new Map<string, OutputUpdate[]>();
  for (const update of updates) {
    if (update.kind !== "output" || (retracted.size > 0 && retracted.has(keyOf(update)))) continue;
    const before = piecesById.get(update.artifact) ?? [];
    const pieces = update.replace ? before.filter(({ via = "" }) => !via.startsWith(update.via ?? "")) : before;
    pieces.push(update);
    piecesById.set(update.artifact, pieces);
  }
  return Array.from(piecesById, ([id, pieces]) => ({
    id,
    ...(pieces.findLast((piece) => piece.details)?.details ?? { name: id }),
    parts: joined(pieces),
  }));
}

function keyOf({ artifact, draft }: { artifact: string; draft?: string }): string {
  return `${draft} ${artifact}`;
}

/** A piece's text runs on from the text before it. */
function joined(pieces: OutputUpdate[]): Part[] {
  const parts: Part[] = [];
  for (const piece of pieces) {
    piece.parts.forEach((part, index) => {
      const previous = parts.at(-1);
      const runsOn = index === 0 && part.text !== undefined && !part.metadata;
      if (runsOn && previous?.text !== undefined) previous.text += part.text;
      else if (part.text !== "" || !previous) parts.push({ ...part });
    });
  }
  return parts;
}
