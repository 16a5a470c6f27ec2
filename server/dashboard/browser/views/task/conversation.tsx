import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { TaskTree } from "../../../../api/types.ts";
import { Panel } from "../../components/basics.tsx";
import { Parts } from "../../components/parts.tsx";
import { getTask, type Message } from "../../gateway/a2a.ts";

/** The request, then each question with its answer. A stream does not repeat what callers said, so the task is read. */
export function Conversation({ task }: { task: TaskTree }): JSX.Element | null {
  const { id, agent, state, caller } = task;
  const [history, setHistory] = useState<Message[]>([]);
  const answers = answersIn(task);
  useEffect(() => {
    let wanted = true;
    getTask(agent, id).then(
      ({ history = [] }) => wanted && setHistory(history),
      // The masthead tells of a gateway that is away, and the task's next change asks again.
      () => undefined,
    );
    return () => {
      wanted = false;
    };
  }, [agent, id, state, answers]);

  // An open question and the last word have their own places on the page.
  const messages = history.slice(0, history.findLastIndex(({ role }) => role === "ROLE_USER") + 1);
  if (messages.length === 0) return null;
  return (
    <Panel title="Messages">
      <ol class="messages">
        {messages.map(({ role, parts, metadata }, index) => (
          <li>
            {role === "ROLE_USER" ? (
              <>
                <p class="muted small">{index === 0 ? `${caller} sent` : `${metadata?.mesh?.by ?? caller} answered`}</p>
                <Parts parts={parts} verbatim />
              </>
            ) : (
              <details>
                <summary>The question</summary>
                <Parts parts={parts} />
              </details>
            )}
          </li>
        ))}
      </ol>
    </Panel>
  );
}

function answersIn({ steps, children }: TaskTree): number {
  const own = steps.filter((step) => step.answeredBy !== undefined).length;
  return children.reduce((sum, child) => sum + answersIn(child), own);
}
