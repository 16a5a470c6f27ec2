import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Panel } from "../../components/basics.tsx";
import { clockTime } from "../../format.ts";
import type { Progress } from "../../gateway/live-task.ts";

const LINES_AT_FIRST = 6;

export function ProgressLog({ progress }: { progress: Progress[] }): JSX.Element {
  const [all, setAll] = useState(false);
  const shown = all ? progress : progress.slice(-LINES_AT_FIRST);
  const showAll = shown.length < progress.length && (
    <button type="button" class="plain" onClick={() => setAll(true)}>
      Show earlier
    </button>
  );
  return (
    <Panel title="Progress" aside={showAll}>
      <ol class="progress">
        {shown.map(({ id, at, agent, text }) => (
          <li key={id}>
            <time class="muted" dateTime={at}>
              {clockTime(at)}
            </time>
            <strong>{agent}</strong>
            <span>{text}</span>
          </li>
        ))}
      </ol>
    </Panel>
  );
}
