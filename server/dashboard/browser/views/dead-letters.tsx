import type { JSX } from "preact";
import type { DeadLetterList, DeadLetterSummary } from "../../../api/types.ts";
import { PageHeading, Time } from "../components/basics.tsx";
import { Confirm } from "../components/form.tsx";
import { Empty, Loaded, Problem } from "../components/states.tsx";
import { count, shortId } from "../format.ts";
import { postJson, request } from "../gateway/http.ts";
import { useAction, usePoll } from "../hooks.ts";
import { go, taskLink } from "../router.ts";

export function DeadLettersView(): JSX.Element {
  const polled = usePoll<DeadLetterList>("api/dead-letters");
  return (
    <>
      <PageHeading title="Dead letters" lead="Tasks that used up their attempts, or kept killing their worker." />
      <Loaded from={polled}>
        {({ deadLetters, total }) => (
          <>
            {total === 0 && (
              <Empty title="No dead letters">
                <p>A task that fails for good is kept here with its input, so that you can run it again after a fix.</p>
              </Empty>
            )}
            {deadLetters.map((letter) => (
              <Letter key={letter.id} letter={letter} onDiscarded={polled.reload} />
            ))}
            {total > deadLetters.length && (
              <p class="muted">
                The newest {deadLetters.length} of {count(total, "dead letter")}.
              </p>
            )}
          </>
        )}
      </Loaded>
    </>
  );
}

/** Starts a new task with the dead letter's input, and goes there. */
export async function runAgain(id: string): Promise<void> {
  const { task } = await postJson<{ task: string }>(`api/dead-letters/${id}/retry`);
  go(taskLink(task));
}

function Letter({ letter, onDiscarded }: { letter: DeadLetterSummary; onDiscarded(): void }): JSX.Element {
  const { id, agent, caller, at, reason } = letter;
  const action = useAction();
  return (
    <article class="card letter">
      <div>
        <h2>{agent}</h2>
        <p class="muted small">
          <a href={taskLink(id)}>Task {shortId(id)}</a> · sent by {caller} · failed <Time at={at} />
        </p>
      </div>
      <div class="actions">
        <button type="button" class="button" aria-busy={action.busy} onClick={() => action.run(() => runAgain(id))}>
          Run again
        </button>
        <Confirm
          label="Discard"
          question="Discard this dead letter?"
          consequence="It can no longer be run again from here."
          onConfirm={() => action.run(() => request(`api/dead-letters/${id}`, { method: "DELETE" }).then(onDiscarded))}
        />
      </div>
      <pre>{reason}</pre>
      <Problem failure={action.failure} />
    </article>
  );
}
