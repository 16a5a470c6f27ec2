import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { AgentList, AgentStatus } from "../../../api/types.ts";
import { PageHeading } from "../components/basics.tsx";
import { Field, Form, type Values } from "../components/form.tsx";
import { Icon } from "../components/icon.tsx";
import { Loaded, Problem } from "../components/states.tsx";
import { partsOfFiles } from "../files.ts";
import { fileSize } from "../format.ts";
import { newMessageId, send } from "../gateway/a2a.ts";
import { Failure } from "../gateway/http.ts";
import { useAction, usePoll } from "../hooks.ts";
import { go, type Query, taskLink } from "../router.ts";

/** The files belong to the app, as they can be dropped on any view. */
interface Attached {
  files: File[];
  onFiles(files: File[]): void;
}

export function SendView({ query, ...attached }: Attached & { query: Query }): JSX.Element {
  const polled = usePoll<AgentList>("api/agents", 5000);
  return (
    <div class="narrow">
      <PageHeading title="New task" lead="Ask a question, or paste or drop a diff to have it reviewed." />
      <Loaded from={polled}>
        {({ agents, defaultAgent }) => <Composer agents={agents} first={query.agent ?? defaultAgent} {...attached} />}
      </Loaded>
    </div>
  );
}

function Composer({ agents, first, files, onFiles }: Attached & { agents: AgentStatus[]; first: string }): JSX.Element {
  const [chosen, setChosen] = useState(first);
  const [text, setText] = useState("");
  const [messageId] = useState(newMessageId);
  const action = useAction();
  const agent = agents.find(({ name }) => name === chosen) ?? agents[0];

  const submit = (values: Values): void =>
    action.run(async () => {
      const parts = [...(text.trim() ? [{ text }] : []), ...(await partsOfFiles(files))];
      if (parts.length === 0) throw new Failure("There is nothing to send yet. Write a message or attach a file.");
      const id = await send(values.agent ?? chosen, { messageId, parts, mesh: optionsOf(values) });
      onFiles([]);
      go(taskLink(id));
    });

  return (
    <Form class="card stack" onSubmit={submit}>
      <Field label="Agent" hint={agent?.description}>
        {(ties) => (
          <select {...ties} name="agent" value={agent?.name} onChange={(event) => setChosen(event.currentTarget.value)}>
            {agents.map(({ name }) => (
              <option key={name} value={name}>
                {name}
              </option>
            ))}
          </select>
        )}
      </Field>
      {agent?.workers.length === 0 && (
        <p class="notice warn">No worker runs this agent now. The task will wait until one does.</p>
      )}
      <Field label="Message">
        {(ties) => <textarea {...ties} rows={8} value={text} onInput={(event) => setText(event.currentTarget.value)} />}
      </Field>
      {agent && text === "" && <Examples agent={agent} onPick={setText} />}
      <Attachments files={files} onFiles={onFiles} />
      <Options />
      <Problem failure={action.failure} />
      <div class="actions">
        <span class="muted small wide-only">Ctrl+Enter sends</span>
        <button type="submit" class="button primary" aria-busy={action.busy}>
          Send
        </button>
      </div>
    </Form>
  );
}

function Examples({ agent, onPick }: { agent: AgentStatus; onPick(text: string): void }): JSX.Element | null {
  const examples = agent.skills.flatMap(({ name, examples = [] }) =>
    examples.slice(0, 1).map((text) => ({ name, text })),
  );
  if (examples.length === 0) return null;
  return (
    <div class="examples">
      <span class="muted small">Try an example:</span>
      {examples.map(({ name, text }) => (
        <button key={name} type="button" class="button" onClick={() => onPick(text)}>
          {name}
        </button>
      ))}
    </div>
  );
}

function Attachments({ files, onFiles }: Attached): JSX.Element {
  const add = (input: HTMLInputElement): void => {
    onFiles([...files, ...(input.files ?? [])]);
    input.value = "";
  };
  return (
    <div class="attachments">
      <label class="drop-zone">
        <input class="unseen" type="file" multiple onChange={(event) => add(event.currentTarget)} />
        <Icon name="upload" />
        <span>
          Drop files here, or <u>choose them</u>
        </span>
      </label>
      {files.map((file, index) => (
        <div key={file} class="attachment">
          <code>{file.name}</code>
          <span class="muted small">{fileSize(file.size)}</span>
          <button
            type="button"
            class="button quiet"
            aria-label={`Remove ${file.name}`}
            onClick={() => onFiles(files.toSpliced(index, 1))}
          >
            <Icon name="close" />
          </button>
        </div>
      ))}
    </div>
  );
}

function Options(): JSX.Element {
  return (
    <>
      <label class="check">
        <input type="checkbox" name="approval" value="ask" />
        Ask me when a review needs a person
      </label>
      <details>
        <summary>More options</summary>
        <div class="field-row">
          <Field label="Priority">
            {(ties) => (
              <select {...ties} name="priority">
                <option value="">Normal</option>
                <option value="urgent">Urgent</option>
              </select>
            )}
          </Field>
          <Field label="Timeout">{(ties) => <input {...ties} type="text" name="timeout" placeholder="10m" />}</Field>
          <Field label="Token budget">
            {(ties) => <input {...ties} name="tokens" type="number" min={1} placeholder="50000" />}
          </Field>
          <Field label="Start at">{(ties) => <input {...ties} name="runAt" type="datetime-local" />}</Field>
        </div>
      </details>
    </>
  );
}

function optionsOf({ approval, priority, timeout, tokens, runAt }: Values): object {
  return {
    approval,
    priority,
    timeout: timeout?.trim(),
    budget: tokens && { tokens: Number(tokens) },
    runAt: runAt && new Date(runAt).toJSON(),
  };
}
