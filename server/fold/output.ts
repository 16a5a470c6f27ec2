import { MAX_CONTENT_BYTES, sizeOf } from "../../shared/message.ts";
import type { Cursor, ReportOf } from "../../shared/reports.ts";
import { ancestors, type Draft, type OutputUpdate, type Retraction, type Task, type Turn } from "./state.ts";
import { artifactsOf } from "./view.ts";

/** Output is a draft until the journal vouches that it will not be written again. */
export function write(turn: Turn, task: Task, { step, ...output }: ReportOf<"output">): void {
  let draft = task.drafts.find((draft) => draft.step === step);
  if (!draft) {
    draft = { id: `${task.id}.${task.seq}`, step, artifacts: [] };
    task.drafts.push(draft);
  }
  if (!draft.artifacts.includes(output.artifact)) draft.artifacts.push(output.artifact);
  publish(turn, task, { ...output, draft: draft.id });
}

/** Lets a step's output stand, and all that was written outside steps up to the cursor. */
export function keepOutput(task: Task, cursor: Cursor, step?: string): void {
  task.drafts = task.drafts.filter((draft) => draft.step !== undefined && draft.step !== step);
  const [entries, outputs] = task.cursor ?? [0, 0];
  if (cursor[0] > entries || (cursor[0] === entries && cursor[1] > outputs)) task.cursor = cursor;
}

export function retract(turn: Turn, task: Task, doomed: (draft: Draft) => boolean): void {
  for (const { id, artifacts } of task.drafts.filter(doomed)) {
    for (const artifact of artifacts) publish(turn, task, { kind: "retraction", artifact, draft: id });
  }
  task.drafts = task.drafts.filter((draft) => !doomed(draft));
}

export function closeArtifacts(turn: Turn, task: Task): void {
  for (const { id, open } of task.artifacts) {
    if (open) turn.state.addUpdate(task, { kind: "output", artifact: id, parts: [{ text: "" }], last: true });
  }
}

/** The task, or an ancestor that it streams to, if its result has outgrown the limit. */
export function overflowing(turn: Turn, task: Task): Task | undefined {
  return [task, ...ancestors(turn.state, task)].find(
    ({ artifacts }) => artifacts.reduce((bytes, artifact) => bytes + artifact.bytes, 0) > MAX_CONTENT_BYTES,
  );
}

function publish(turn: Turn, task: Task, update: OutputUpdate | Retraction): void {
  let artifact = task.artifacts.find(({ id }) => id === update.artifact);
  const first = !artifact;
  if (!artifact) {
    artifact = { id: update.artifact, bytes: 0, open: true };
    task.artifacts.push(artifact);
  }
  turn.state.addUpdate(task, first && update.kind === "output" ? { ...update, first } : update);

  artifact.open = update.kind === "retraction" || !update.last;
  if (update.kind === "retraction" || (update.replace && update.via)) {
    const rest = artifactsOf(turn.state.updates(task)).find(({ id }) => id === update.artifact);
    artifact.bytes = sizeOf(rest?.parts ?? []);
  } else {
    artifact.bytes = (update.replace ? 0 : artifact.bytes) + sizeOf(update.parts);
  }
  if (update.artifact === "result") relay(turn, task, update);
}

function relay(turn: Turn, child: Task, update: OutputUpdate | Retraction): void {
  const artifact = child.parent?.streamTo;
  const parent = child.parent && artifact !== undefined ? turn.state.task(child.parent.task) : undefined;
  if (!parent || artifact === undefined) return;
  if (update.kind === "retraction") {
    publish(turn, parent, { ...update, artifact });
  } else {
    const { parts, replace, draft, via = "" } = update;
    publish(turn, parent, { kind: "output", artifact, parts, replace, draft, via: `${child.id}/${via}` });
  }
}
