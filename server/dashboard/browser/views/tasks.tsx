import type { JSX } from "preact";
import { type AgentList, TASK_STATES, type TaskList, type TaskSummary } from "../../../api/types.ts";
import { PageHeading, STATES, StateBadge, Time } from "../components/basics.tsx";
import { Field } from "../components/form.tsx";
import { Icon } from "../components/icon.tsx";
import { Empty, Loaded } from "../components/states.tsx";
import { count, duration, number, shortId } from "../format.ts";
import { hasEnded } from "../gateway/live-task.ts";
import { usePoll } from "../hooks.ts";
import { go, link, type Query, searchOf, taskLink } from "../router.ts";

const PAGE_SIZE = "25";

export function TasksView({ query }: { query: Query }): JSX.Element {
  const { agent, state, context, all, cursor } = query;
  const filter = { agent, state, context, all };
  const polled = usePoll<TaskList>(`api/tasks${searchOf({ ...filter, cursor, limit: PAGE_SIZE })}`);
  const showAll = <a href={link("tasks")}>Show all tasks</a>;

  return (
    <>
      <PageHeading title="Tasks" lead="The most recently changed come first." />
      <Filters filter={filter} />
      <Loaded from={polled} remedy={showAll}>
        {(page) => {
          if (page.tasks.length > 0) return <Page page={page} filter={filter} isFirst={!cursor} />;
          return agent || state || context || cursor ? <Empty title="No task matches">{showAll}</Empty> : <NoTasks />;
        }}
      </Loaded>
    </>
  );
}

function Filters({ filter }: { filter: Query }): JSX.Element {
  const known = usePoll<AgentList>("api/agents", 30_000).data?.agents.map(({ name }) => name) ?? [];
  const agents = filter.agent && !known.includes(filter.agent) ? [...known, filter.agent] : known;
  const change = (changed: Query): void => go(link("tasks", { ...filter, ...changed }));
  return (
    <div class="filters">
      <Field label="Agent">
        {(ties) => (
          <select
            {...ties}
            value={filter.agent ?? ""}
            onChange={(event) => change({ agent: event.currentTarget.value })}
          >
            <option value="">Any agent</option>
            {agents.map((name) => (
              <option key={name} value={name}>
                {name}
              </option>
            ))}
          </select>
        )}
      </Field>
      <Field label="State">
        {(ties) => (
          <select
            {...ties}
            value={filter.state ?? ""}
            onChange={(event) => change({ state: event.currentTarget.value })}
          >
            <option value="">Any state</option>
            {TASK_STATES.map((state) => (
              <option key={state} value={state}>
                {STATES[state].label}
              </option>
            ))}
          </select>
        )}
      </Field>
      <label class="check">
        <input
          type="checkbox"
          checked={Boolean(filter.all)}
          onChange={(event) => change({ all: event.currentTarget.checked ? "true" : undefined })}
        />
        Include child tasks
      </label>
      {filter.context && (
        <a class="button" href={link("tasks", { ...filter, context: undefined })} title="Remove this filter">
          Context {shortId(filter.context)}
          <Icon name="close" />
        </a>
      )}
    </div>
  );
}

function Page({ page, filter, isFirst }: { page: TaskList; filter: Query; isFirst: boolean }): JSX.Element {
  return (
    <>
      <div class="card">
        <table class="list tasks">
          <thead>
            <tr>
              <th>Task</th>
              <th>State</th>
              <th>Agent</th>
              <th>Caller</th>
              <th class="figure">Tokens</th>
              <th class="figure">Took</th>
              <th class="figure">Changed</th>
            </tr>
          </thead>
          <tbody>
            {page.tasks.map((task) => (
              <Row key={task.id} task={task} />
            ))}
          </tbody>
        </table>
      </div>
      <nav class="pager" aria-label="Pages">
        <span class="muted">
          {page.tasks.length} of {count(page.total, "task")}
        </span>
        <span class="actions">
          {!isFirst && (
            <a class="button" href={link("tasks", filter)}>
              Newest
            </a>
          )}
          {page.next && (
            <a class="button" href={link("tasks", { ...filter, cursor: page.next })} onClick={() => scrollTo(0, 0)}>
              Older
              <Icon name="arrow" />
            </a>
          )}
        </span>
      </nav>
    </>
  );
}

function Row({ task }: { task: TaskSummary }): JSX.Element {
  const { id, title, state, agent, caller, tokens, createdAt, updatedAt } = task;
  const used = tokens.input + tokens.output;
  return (
    <tr>
      <td class="lead">
        <a href={taskLink(id)}>{title || `Task ${shortId(id)}`}</a>
      </td>
      <td>
        <StateBadge state={state} />
      </td>
      <td>{agent}</td>
      <td class="muted wide-only">{caller}</td>
      <td class="muted figure wide-only">{used > 0 ? number(used) : "–"}</td>
      <td class="muted figure wide-only">
        {hasEnded(state) ? duration(Date.parse(updatedAt) - Date.parse(createdAt)) : "–"}
      </td>
      <td class="muted figure">
        <Time at={updatedAt} />
      </td>
    </tr>
  );
}

function NoTasks(): JSX.Element {
  return (
    <Empty title="No tasks yet">
      <p>Drop a diff anywhere on this page, write a message, or review from a terminal:</p>
      <pre>git diff | a2a-mesh review</pre>
      <a class="button primary" href={link("send")}>
        Send the first task
      </a>
    </Empty>
  );
}
