export function percentile(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.ceil(values.length * share) - 1] ?? Number.NaN;
}

export function median(values: readonly number[]): number {
  return percentile(values, 0.5);
}

/** Three significant digits, or all of a whole number's. */
export function figure(value: number): string {
  if (!Number.isFinite(value)) return "–";
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

export function printTable(head: string[], rows: (string | number)[][]): void {
  if (rows.length === 0) return;
  const line = (cells: (string | number)[]): string =>
    `| ${cells.map((cell) => (typeof cell === "number" ? figure(cell) : cell)).join(" | ")} |`;
  console.log(["", line(head), line(head.map(() => "---")), ...rows.map(line)].join("\n"));
}

export type Bound = "at least" | "at most" | "above" | "under";
export type Aim = [measure: string, value: number, bound: Bound, limit: number];

/** Aims that were not measured are left out. */
export function printAims(aims: Aim[]): void {
  const rows = aims
    .filter(([, value]) => !Number.isNaN(value))
    .map(([measure, value, bound, limit]) => {
      const met = { "at least": value >= limit, "at most": value <= limit, above: value > limit, under: value < limit };
      return [measure, value, `${bound} ${figure(limit)}`, met[bound] ? "met" : "**missed**"];
    });
  printTable(["Measure", "Result", "Aim", ""], rows);
}
