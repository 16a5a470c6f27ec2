import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { AgentList, ScheduleList, ScheduleSummary } from "../../../api/types.ts";
import { Badge, PageHeading, Time } from "../components/basics.tsx";
import { Confirm, Field, Form } from "../components/form.tsx";
import { Empty, Loaded, Problem } from "../components/states.tsx";
import { shortId } from "../format.ts";
import { postJson, request } from "../gateway/http.ts";
import { useAction, usePoll } from "../hooks.ts";
import { link } from "../router.ts";

export function SchedulesView(): JSX.Element {
  const polled = usePoll<ScheduleList>("api/schedules");
  const [adding, setAdding] = useState(false);
  const action = useAction();
  const change = (path: string, method: "POST" | "DELETE"): void =>
    action.run(() => request(`api/schedules/${path}`, { method }).then(polled.reload));
  const closeForm = (): void => {
    setAdding(false);
    polled.reload();
  };

  return (
    <>
      <PageHeading title="Schedules" lead="Each tick sends the same message as one new task.">
        <button type="button" class="button" aria-expanded={adding} onClick={() => setAdding(!adding)}>
          New schedule
        </button>
      </PageHeading>
      {adding && <ScheduleForm onDone={closeForm} />}
      <Problem failure={action.failure} />
      <Loaded from={polled}>
        {({ schedules }) =>
          schedules.length === 0 ? (
            !adding && <NoSchedules />
          ) : (
            <div class="card">
              <table class="list">
                <thead>
                  <tr>
                    <th>Message</th>
                    <th>Agent</th>
                    <th>When</th>
                    <th>Next</th>
                    <th>Caller</th>
                    <th class="figure">Actions</th>
                  </tr>
                </thead>
                <tbody>
                  {schedules.map((schedule) => (
                    <Row key={schedule.id} schedule={schedule} change={change} />
                  ))}
                </tbody>
              </table>
            </div>
          )
        }
      </Loaded>
    </>
  );
}

interface RowProps {
  schedule: ScheduleSummary;
  change(path: string, method: "POST" | "DELETE"): void;
}

function Row({ schedule, change }: RowProps): JSX.Element {
  const { id, title, agent, cron, timeZone, caller, paused, nextAt } = schedule;
  return (
    <tr>
      <td class="lead">
        <a href={link("tasks", { context: id })} title="Show its tasks">
          {title || `Schedule ${shortId(id)}`}
        </a>
      </td>
      <td>{agent}</td>
      <td>
        <code>{cron}</code> <span class="muted">{timeZone}</span>
      </td>
      <td>{nextAt ? <Time at={nextAt} /> : <Badge tone="calm">Paused</Badge>}</td>
      <td class="muted wide-only">{caller}</td>
      <td class="row-actions">
        <div class="actions">
          <button type="button" class="button" onClick={() => change(`${id}/${paused ? "resume" : "pause"}`, "POST")}>
            {paused ? "Resume" : "Pause"}
          </button>
          <Confirm
            label="Delete"
            question="Delete this schedule?"
            consequence="It makes no more tasks. Those it has made stay."
            onConfirm={() => change(id, "DELETE")}
          />
        </div>
      </td>
    </tr>
  );
}

function ScheduleForm({ onDone }: { onDone(): void }): JSX.Element {
  const { agents = [], defaultAgent } = usePoll<AgentList>("api/agents", 30_000).data ?? {};
  const [chosen, setChosen] = useState<string>();
  const action = useAction();
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  return (
    <Form class="card stack" onSubmit={(values) => action.run(() => postJson("api/schedules", values).then(onDone))}>
      <div class="field-row">
        <Field label="Agent">
          {(ties) => (
            <select
              {...ties}
              name="agent"
              required
              value={chosen ?? defaultAgent}
              onChange={(event) => setChosen(event.currentTarget.value)}
            >
              {agents.map(({ name }) => (
                <option key={name} value={name}>
                  {name}
                </option>
              ))}
            </select>
          )}
        </Field>
        <Field label="Cron" hint="Minute, hour, day, month, weekday.">
          {(ties) => <input {...ties} type="text" name="cron" required placeholder="0 9 * * 1-5" />}
        </Field>
        <Field label="Time zone">
          {(ties) => <input {...ties} type="text" name="timeZone" list="time-zones" defaultValue={timeZone} />}
        </Field>
        <datalist id="time-zones">
          {Intl.supportedValuesOf("timeZone").map((zone) => (
            <option key={zone} value={zone} />
          ))}
        </datalist>
      </div>
      <Field label="Message">{(ties) => <textarea {...ties} name="text" rows={3} required />}</Field>
      <Problem failure={action.failure} />
      <div class="actions">
        <button type="button" class="button quiet" onClick={onDone}>
          Cancel
        </button>
        <button type="submit" class="button primary" aria-busy={action.busy}>
          Create schedule
        </button>
      </div>
    </Form>
  );
}

function NoSchedules(): JSX.Element {
  return (
    <Empty title="No schedules">
      <p>
        A schedule gives an agent the same job by the clock, such as every weekday at nine. Add one with “New schedule”.
      </p>
    </Empty>
  );
}
