import type { JSX } from "preact";
import type { Activity } from "../../../api/types.ts";
import { clockTime, count, duration, number } from "../format.ts";

const STEP = 5;
const HEIGHT = 36;

/** Tasks ended in each minute, with the failed ones at the foot of the bar. */
export function RateChart({ recent }: { recent: Activity }): JSX.Element {
  const { minutes, ended, failed } = recent;
  const scale = HEIGHT / Math.max(1, ...minutes.map((minute) => minute.ended));

  return (
    <figure class="chart">
      <figcaption>
        <strong>{number(ended)}</strong> ended{failed > 0 && <span class="text bad"> · {number(failed)} failed</span>}
      </figcaption>
      <Plot label="Tasks ended each minute" width={minutes.length * STEP}>
        {minutes.map((minute, index) => (
          <g key={minute.at}>
            <title>{`${clockTime(minute.at, "short")}: ${count(minute.ended, "task")}, ${minute.failed} failed`}</title>
            {bar(index, minute.ended * scale, "ended")}
            {bar(index, minute.failed * scale, "failed")}
          </g>
        ))}
      </Plot>
    </figure>
  );
}

/** Each minute's median duration, in front of its 95th percentile. */
export function LatencyChart({ recent }: { recent: Activity }): JSX.Element {
  const { minutes, medianMs, p95Ms = 0 } = recent;
  const scale = HEIGHT / Math.max(1, ...minutes.map((minute) => minute.p95Ms ?? 0));

  return (
    <figure class="chart">
      <figcaption title={medianMs === undefined ? undefined : `95th percentile: ${duration(p95Ms)}`}>
        <strong>{medianMs === undefined ? "–" : duration(medianMs)}</strong> median
      </figcaption>
      <Plot label="Task durations each minute" width={minutes.length * STEP}>
        {minutes.map(
          ({ at, ended, medianMs = 0, p95Ms = 0 }, index) =>
            ended > 0 && (
              <g key={at}>
                <title>{`${clockTime(at, "short")}: median ${duration(medianMs)}, 95th percentile ${duration(p95Ms)}`}</title>
                {bar(index, p95Ms * scale, "p95")}
                {bar(index, medianMs * scale, "median")}
              </g>
            ),
        )}
      </Plot>
    </figure>
  );
}

function Plot({
  label,
  width,
  children,
}: {
  label: string;
  width: number;
  children: (JSX.Element | false)[];
}): JSX.Element {
  return (
    <svg viewBox={`0 0 ${width} ${HEIGHT}`} preserveAspectRatio="none" role="img" aria-label={label}>
      {children}
    </svg>
  );
}

/** Anything above zero stays visible beside a much taller neighbour. */
function bar(index: number, size: number, kind: string): JSX.Element {
  const height = size > 0 ? Math.max(2, size) : 0;
  return <rect class={kind} x={index * STEP} y={HEIGHT - height} width={STEP - 1} height={height} />;
}
