import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { TaskTree } from "../../../../api/types.ts";
import { Field, Form, type Values } from "../../components/form.tsx";
import { Parts } from "../../components/parts.tsx";
import { Problem } from "../../components/states.tsx";
import { newMessageId, type Part, send, textOf } from "../../gateway/a2a.ts";
import { Failure } from "../../gateway/http.ts";
import { useAction } from "../../hooks.ts";

/** How askApproval ends its questions. */
const APPROVAL_HINT = 'Answer "approve" or "reject".';

export function Question({ task, asker, parts }: { task: TaskTree; asker: string; parts: Part[] }): JSX.Element {
  // One id for each question: a second click must not answer the next one.
  const [messageId] = useState(newMessageId);
  const [answered, setAnswered] = useState(false);
  const action = useAction();
  const wantsApproval = textOf(parts).endsWith(APPROVAL_HINT);

  const submit = ({ choice, answer }: Values): void =>
    action.run(async () => {
      if (answered) return;
      if (!choice && !answer?.trim()) throw new Failure("Write an answer first.");
      await send(task.agent, { messageId, taskId: task.id, parts: [{ text: choice ?? answer }] });
      setAnswered(true);
    });

  const busy = action.busy || answered;
  return (
    <section class="card question" aria-label="Question">
      <h2>{asker} needs your answer</h2>
      <Parts parts={parts} />
      <Form class="stack" onSubmit={submit}>
        {!wantsApproval && <Field label="Your answer">{(ties) => <textarea {...ties} name="answer" rows={2} />}</Field>}
        <Problem failure={action.failure} />
        {wantsApproval ? (
          <div class="actions">
            <button type="submit" name="choice" value="reject" class="button danger" aria-busy={busy}>
              Reject
            </button>
            <button type="submit" name="choice" value="approve" class="button primary" aria-busy={busy}>
              Approve
            </button>
          </div>
        ) : (
          <div class="actions">
            <button type="submit" class="button primary" aria-busy={busy}>
              Answer
            </button>
          </div>
        )}
      </Form>
    </section>
  );
}
