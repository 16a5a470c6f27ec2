/** Such as "500ms", "30s", "10m", "2h", "7d" or "2w"; a number counts milliseconds. */
export type Duration = string | number;

const UNIT_MS: Record<string, number> = { w: 604_800_000, d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const LONGEST_MS = 3650 * 86_400_000;

export const DURATION_HINT = 'a duration such as "500ms", "30s", "10m" or "7d"';

/** Milliseconds, or undefined for anything that is not a duration of at most ten years. */
export function parseDuration(duration: Duration): number | undefined {
  const ms = typeof duration === "number" ? duration : parseText(String(duration).trim());
  return ms >= 0 && ms <= LONGEST_MS ? Math.round(ms) : undefined;
}

function parseText(text: string): number {
  if (text === "0") return 0;
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?([a-z]+)$/.exec(text) ?? [];
  return Number(amount) * (UNIT_MS[unit] ?? Number.NaN);
}

export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNIT_MS).find(([, size]) => ms >= size && ms % size === 0) ?? ["ms", 1];
  return `${ms / size}${unit}`;
}
