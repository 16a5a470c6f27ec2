import type { JSX } from "preact";
import type { TaskTree } from "../../../../api/types.ts";
import { Badge, STATES, StateBadge, Time } from "../../components/basics.tsx";
import { Confirm } from "../../components/form.tsx";
import { Problem } from "../../components/states.tsx";
import { count, number, shortId } from "../../format.ts";
import { cancel } from "../../gateway/a2a.ts";
import { hasEnded } from "../../gateway/live-task.ts";
import { useAction, useTitle } from "../../hooks.ts";
import { link, taskLink } from "../../router.ts";
import { runAgain } from "../dead-letters.tsx";

export function TaskHeading({ task, onChange }: { task: TaskTree; onChange(): void }): JSX.Element {
  const { id, agent, state, title, parent } = task;
  const action = useAction();
  useTitle(`${STATES[state].label}: ${agent}`);
  return (
    <>
      <header class="page-heading task-heading">
        <div>
          <nav class="muted small" aria-label="Breadcrumb">
            <a href={link("tasks")}>Tasks</a> / {parent && <a href={taskLink(parent)}>Parent task</a>}
            {parent && " / "}
            <span class="mono id">{id}</span>
          </nav>
          <h1>{title || `Task ${shortId(id)}`}</h1>
          <Facts task={task} />
        </div>
        {task.deadLetter && (
          <button type="button" class="button" aria-busy={action.busy} onClick={() => action.run(() => runAgain(id))}>
            Run again
          </button>
        )}
        {!hasEnded(state) && (
          <Confirm
            label="Cancel task"
            question="Cancel this task?"
            consequence="It stops, and so do its children. Its output so far is kept."
            onConfirm={() => action.run(() => cancel(agent, id).then(onChange))}
          />
        )}
      </header>
      <Problem failure={action.failure} />
    </>
  );
}

function Facts({ task }: { task: TaskTree }): JSX.Element {
  const { agent, state, caller, contextId, createdAt, urgent, deadline, budget, tokens } = task;
  const used = tokens.input + tokens.output;
  return (
    <p class="task-facts muted">
      <span role="status">
        <StateBadge state={state} />
      </span>
      {urgent && <Badge tone="warn">Urgent</Badge>}
      <a href={link("tasks", { agent, all: "true" })}>{agent}</a>
      <span>
        sent by {caller}, <Time at={createdAt} />
      </span>
      {(used > 0 || budget !== undefined) && (
        <span title={`${number(tokens.input)} in, ${number(tokens.output)} out`}>
          {budget === undefined ? count(used, "token") : `${number(used)} of ${count(budget, "token")}`}
        </span>
      )}
      {deadline && !hasEnded(state) && (
        <span>
          times out <Time at={deadline} />
        </span>
      )}
      <a href={link("tasks", { context: contextId })}>tasks in its context</a>
    </p>
  );
}
