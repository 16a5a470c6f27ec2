import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { TaskTree } from "../../../../api/types.ts";
import { Panel } from "../../components/basics.tsx";
import { count, duration } from "../../format.ts";
import { hasEnded } from "../../gateway/live-task.ts";
import { useNow } from "../../hooks.ts";
import { taskLink } from "../../router.ts";
import { type TimeScale, timeScale } from "./time-scale.ts";
import { type Row, rowsOf, type Span } from "./timeline-rows.ts";

const ROWS_AT_FIRST = 100;

export function Timeline({ tree }: { tree: TaskTree }): JSX.Element {
  const [all, setAll] = useState(false);
  const rows = rowsOf(tree, useNow(hasEnded(tree.state) ? 60_000 : 500));
  const whole = { from: Date.parse(tree.createdAt), to: rows.reduce((last, { to }) => Math.max(last, to), 0) };
  const scale = timeScale(
    whole,
    rows.flatMap(({ runs }) => runs),
  );
  const shown = all ? rows : rows.slice(0, ROWS_AT_FIRST);

  return (
    <Panel title="Timeline" aside={scale.gaps.length > 0 && "Long waits are drawn short"}>
      <ol class="timeline">
        {shown.map((row) => (
          <Line row={row} scale={scale} />
        ))}
      </ol>
      {shown.length < rows.length && (
        <button type="button" class="button quiet more" onClick={() => setAll(true)}>
          Show all {count(rows.length, "row")}
        </button>
      )}
      <p class="legend muted small" aria-hidden="true">
        <span class="key run good">on a worker</span>
        <span class="key step busy">step</span>
        <span class="key wait calm">waiting</span>
      </p>
    </Panel>
  );
}

function Line({ row, scale }: { row: Row; scale: TimeScale }): JSX.Element {
  const { kind, depth, label, tone, task, note, runs, from, to } = row;
  const over = (span: Span): Record<string, string> => ({
    "--from": `${scale.place(span.from)}%`,
    "--to": `${scale.place(span.to)}%`,
  });
  return (
    <li class={`${kind}-row ${tone}`} style={{ "--depth": String(depth) }}>
      <span class="label" title={label}>
        {task ? <a href={taskLink(task)}>{label}</a> : label}
      </span>
      <span class="track">
        {scale.gaps.map((gap) => (
          <span
            key={gap.from}
            class="gap"
            style={over(gap)}
            title={`${duration(gap.to - gap.from)} without a worker`}
          />
        ))}
        <span class={`bar ${kind}`} style={over(row)} />
        {runs.map((run) => (
          <span key={run.from} class={run.crashed ? "bar run bad" : "bar run"} style={over(run)} title={run.title} />
        ))}
      </span>
      <span class="muted figure">{duration(to - from)}</span>
      {note && <span class="note">{note}</span>}
    </li>
  );
}
