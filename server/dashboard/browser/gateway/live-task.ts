import { useEffect, useRef, useState } from "preact/hooks";
import type { TaskState } from "../../../api/types.ts";
import { usePageVisible } from "../hooks.ts";
import { type Artifact, type Part, type Status, type StreamEvent, subscribe, textOf } from "./a2a.ts";
import { asFailure, type Failure } from "./http.ts";

const RECONNECT_MS = 1000;
const PAINT_MS = 80;
const PROGRESS_KEPT = 200;

export interface Progress {
  id: string;
  at: string;
  agent: string;
  text: string;
}

/** A task as its stream has told it so far. */
export interface LiveTask {
  lastEventId: string;
  state?: TaskState;
  /** The latest status, with the agent that it is from. */
  status?: { id: string; agent: string; parts: Part[] };
  artifacts: Artifact[];
  progress: Progress[];
  failure?: Failure;
}

const UNREAD: LiveTask = { lastEventId: "0", artifacts: [], progress: [] };

/** Follows a task from its first event to its last, and after any break goes on from where it was. */
export function useLiveTask(agent: string, id: string): LiveTask {
  const [shown, setShown] = useState(UNREAD);
  const latest = useRef(UNREAD);
  const visible = usePageVisible();

  useEffect(() => {
    if (!visible) return;
    const abort = new AbortController();
    const follow = async (): Promise<void> => {
      while (!abort.signal.aborted && !hasEnded(latest.current.state) && !latest.current.failure) {
        try {
          for await (const next of subscribe(agent, id, latest.current.lastEventId, abort.signal)) {
            if (abort.signal.aborted) return;
            latest.current = { ...apply(latest.current, next.event, next.id, agent), lastEventId: next.id };
          }
        } catch (error) {
          const failure = asFailure(error);
          if (!failure.passing) latest.current = { ...latest.current, failure };
        }
        await new Promise((resolve) => setTimeout(resolve, RECONNECT_MS));
      }
    };
    void follow();
    // A replay brings thousands of events at once, and need not be painted for each.
    const painter = setInterval(() => setShown(latest.current), PAINT_MS);
    return () => {
      abort.abort();
      clearInterval(painter);
    };
  }, [agent, id, visible]);

  return shown;
}

export function hasEnded(state: TaskState | undefined): boolean {
  return state === "completed" || state === "failed" || state === "rejected" || state === "canceled";
}

export function isAsking(state: TaskState | undefined): boolean {
  return state === "input-required" || state === "auth-required";
}

function apply(
  live: LiveTask,
  { task, statusUpdate, artifactUpdate }: StreamEvent,
  id: string,
  agent: string,
): LiveTask {
  if (artifactUpdate)
    return { ...live, artifacts: withArtifact(live.artifacts, artifactUpdate.artifact, artifactUpdate.append) };
  if (statusUpdate) {
    const from = statusUpdate.metadata?.mesh?.agent;
    return withStatus(live, statusUpdate.status, id, typeof from === "string" ? from : agent);
  }
  // A resumed stream opens with the task as it was last seen.
  if (!task || id === live.lastEventId) return live;
  return withStatus({ ...live, artifacts: task.artifacts ?? [] }, task.status, id, agent);
}

function withStatus(live: LiveTask, status: Status, id: string, agent: string): LiveTask {
  const state = status.state.replace("TASK_STATE_", "").replace("_", "-").toLowerCase() as TaskState;
  const parts = status.message?.parts ?? [];
  const text = textOf(parts);
  const isProgress = text !== "" && !hasEnded(state) && !isAsking(state);
  const news = isProgress ? [{ id, at: status.timestamp, agent, text }] : [];
  return { ...live, state, status: { id, agent, parts }, progress: [...live.progress, ...news].slice(-PROGRESS_KEPT) };
}

function withArtifact(artifacts: Artifact[], piece: Artifact, append = false): Artifact[] {
  const earlier = artifacts.find(({ artifactId }) => artifactId === piece.artifactId);
  if (!earlier) return [...artifacts, piece];
  const whole = append ? { ...earlier, parts: joined(earlier.parts, piece.parts) } : piece;
  return artifacts.map((artifact) => (artifact === earlier ? whole : artifact));
}

/** A piece's text runs on from the text before it. */
function joined(before: Part[], after: Part[]): Part[] {
  const [last, first] = [before.at(-1), after[0]];
  if (last?.text === undefined || first?.text === undefined)
    return [...before, ...after.filter(({ text }) => text !== "")];
  return [...before.slice(0, -1), { ...last, text: last.text + first.text }, ...after.slice(1)];
}
