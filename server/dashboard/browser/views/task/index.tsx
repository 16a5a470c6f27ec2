import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { TaskTree } from "../../../../api/types.ts";
import { Loaded, Problem } from "../../components/states.tsx";
import { hasEnded, isAsking, useLiveTask } from "../../gateway/live-task.ts";
import { usePoll } from "../../hooks.ts";
import { link } from "../../router.ts";
import { Conversation } from "./conversation.tsx";
import { TaskHeading } from "./heading.tsx";
import { LastWord, Output } from "./output.tsx";
import { ProgressLog } from "./progress.tsx";
import { Question } from "./question.tsx";
import { Timeline } from "./timeline.tsx";
import { VerdictPanel, verdictIn } from "./verdict.tsx";

const WHILE_OPEN_MS = 1000;
const ONCE_ENDED_MS = 60_000;

export function TaskView({ id }: { id: string }): JSX.Element {
  const [ended, setEnded] = useState(false);
  const polled = usePoll<TaskTree>(`api/tasks/${encodeURIComponent(id)}`, ended ? ONCE_ENDED_MS : WHILE_OPEN_MS);
  const state = polled.data?.state;
  useEffect(() => setEnded(hasEnded(state)), [state]);

  const remedy = (
    <p>
      It may be past its retention, or another caller's. <a href={link("tasks")}>Show all tasks</a>
    </p>
  );
  return (
    <Loaded from={polled} remedy={remedy}>
      {(tree) => <Task tree={tree} reload={polled.reload} />}
    </Loaded>
  );
}

/** The tree comes from the operations API, and all that the task says from its A2A stream. */
function Task({ tree, reload }: { tree: TaskTree; reload(): void }): JSX.Element {
  const live = useLiveTask(tree.agent, tree.id);
  const { state, status, artifacts, progress } = live;
  // The stream hears of a change before the next poll would.
  useEffect(() => {
    if (state && state !== tree.state) reload();
  }, [state]);

  const verdict = verdictIn(artifacts);
  return (
    <>
      <TaskHeading task={tree} onChange={reload} />
      <Problem failure={live.failure} />
      {status && state && hasEnded(state) && <LastWord state={state} parts={status.parts} />}
      <div class="task-columns">
        <div class="column">
          {status && isAsking(state) && isAsking(tree.state) && (
            <Question key={status.id} task={tree} asker={status.agent} parts={status.parts} />
          )}
          {verdict && <VerdictPanel verdict={verdict} />}
          <Output task={tree} live={live} hidden={verdict && "verdict"} />
        </div>
        <div class="column">
          <Timeline tree={tree} />
          {progress.length > 0 && <ProgressLog progress={progress} />}
          <Conversation task={tree} />
        </div>
      </div>
    </>
  );
}
