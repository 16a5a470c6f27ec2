import type { JSX } from "preact";
import type { TaskState, TaskTree } from "../../../../api/types.ts";
import { Panel, STATES } from "../../components/basics.tsx";
import { DownloadButton, Parts } from "../../components/parts.tsx";
import { downloadsOf } from "../../files.ts";
import type { Part } from "../../gateway/a2a.ts";
import { hasEnded, isAsking, type LiveTask } from "../../gateway/live-task.ts";

/** The task's artifacts as they are written. One that has a panel of its own is `hidden`, but can be downloaded. */
export function Output({ task, live, hidden }: { task: TaskTree; live: LiveTask; hidden?: string }): JSX.Element {
  const readable = live.artifacts
    .filter(({ artifactId }) => artifactId !== hidden)
    .map((artifact) => ({ ...artifact, parts: artifact.parts.filter(({ raw }) => raw === undefined) }))
    .filter(({ parts }) => parts.length > 0);
  const downloads = live.artifacts.flatMap(downloadsOf);
  const writing = live.state === "working";

  return (
    <>
      {downloads.length > 0 && (
        <section class="downloads" aria-label="Downloads">
          {downloads.map((download) => (
            <DownloadButton download={download} />
          ))}
        </section>
      )}
      {readable.map(({ artifactId, name = artifactId, parts }) => (
        <Panel key={artifactId} title={name} aside={writing && <span class="writing">Live</span>}>
          <Parts parts={parts} />
        </Panel>
      ))}
      {live.artifacts.length === 0 && !isAsking(live.state) && !live.failure && (
        <Panel title="Output">
          <p class="muted">{live.state ? whyNoOutput(task, live.state) : "Loading…"}</p>
        </Panel>
      )}
    </>
  );
}

/** What the task said as it ended, which for a failure is the reason. */
export function LastWord({ state, parts }: { state: TaskState; parts: Part[] }): JSX.Element | null {
  if (parts.length === 0) return null;
  return (
    <section class={`notice last-word ${STATES[state].tone}`} aria-label="Last word">
      <Parts parts={parts} verbatim={state === "failed"} />
    </section>
  );
}

function whyNoOutput({ runs }: TaskTree, state: TaskState): string {
  if (hasEnded(state)) return "The task ended without output.";
  return runs.length === 0
    ? "Nothing yet. The task has not started."
    : "Nothing yet. It appears here as it is written.";
}
