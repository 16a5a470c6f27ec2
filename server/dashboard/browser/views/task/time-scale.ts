import type { Span } from "./timeline-rows.ts";

const SHORTEST_GAP_MS = 1000;
/** Of the time that was worked. */
const GAP_SHARE = 0.2;

export interface TimeScale {
  /** Where a time lies on the axis, in percent. */
  place(time: number): number;
  /** The idle stretches that are drawn shorter than they were. */
  gaps: Span[];
}

/** A day's wait for an answer would shrink the work around it to nothing, so long idle stretches are drawn short. */
export function timeScale(whole: Span, work: Span[]): TimeScale {
  const idle = idleStretches(whole, work);
  const worked = lengthOf(whole) - idle.reduce((sum, stretch) => sum + lengthOf(stretch), 0);
  const gaps = worked > 0 ? idle.filter((stretch) => lengthOf(stretch) > Math.max(worked, SHORTEST_GAP_MS)) : [];

  const drawn = (time: number): number =>
    gaps.reduce((position, gap) => {
      const passed = clamp((time - gap.from) / lengthOf(gap));
      return position - passed * (lengthOf(gap) - worked * GAP_SHARE);
    }, time - whole.from);
  const width = drawn(whole.to) || 1;
  return { gaps, place: (time) => clamp(drawn(time) / width) * 100 };
}

function idleStretches(whole: Span, work: Span[]): Span[] {
  const idle: Span[] = [];
  let reached = whole.from;
  for (const { from, to } of [...work.toSorted((a, b) => a.from - b.from), { from: whole.to, to: whole.to }]) {
    if (from > reached) idle.push({ from: reached, to: from });
    reached = Math.max(reached, to);
  }
  return idle;
}

function lengthOf({ from, to }: Span): number {
  return to - from;
}

function clamp(share: number): number {
  return Math.min(1, Math.max(0, share));
}
