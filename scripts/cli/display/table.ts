import { oneLine, paint, tell, write } from "./output.ts";

const GAP = "  ";
const UNIT_SECONDS = { d: 86_400, h: 3600, m: 60 };

/** Aligned columns. On a terminal, the last one is cut to fit. */
export function printTable(headings: string[], rows: string[][], whenEmpty: string): void {
  if (rows.length === 0) return tell(whenEmpty);
  const { isTTY, columns } = process.stdout;
  const [head = "", ...body] = aligned([headings, ...rows]).map((line) => (isTTY ? fit(line, columns) : line));
  write(process.stdout, `${[isTTY ? paint("dim", head) : head, ...body].join("\n")}\n`);
}

export function aligned(rows: string[][]): string[] {
  const cells = rows.map((row) => row.map(oneLine));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, Bun.stringWidth(cell));
  }
  const padded = (cell: string, column: number): string =>
    cell + " ".repeat((widths[column] ?? 0) - Bun.stringWidth(cell));
  return cells.map((row) => row.map(padded).join(GAP).trimEnd());
}

export function fit(line: string, columns: number): string {
  return columns > 1 && Bun.stringWidth(line) > columns ? `${Bun.sliceAnsi(line, 0, columns - 1)}…` : line;
}

/** To the second, in this machine's time zone. */
export function localTime(time: string | number | null | undefined): string {
  return time ? new Date(time).toLocaleString("sv-SE") : "-";
}

/** Such as "3m ago". */
export function ago(time: string): string {
  const seconds = Math.max(0, (Date.now() - Date.parse(time)) / 1000);
  const [unit, size] = Object.entries(UNIT_SECONDS).find(([, size]) => seconds >= size) ?? ["s", 1];
  return `${Math.floor(seconds / size)}${unit} ago`;
}
