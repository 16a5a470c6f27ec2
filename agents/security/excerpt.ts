import type { DiffLine, Hunk } from "../common/change.ts";

/** A hunk's lines as they read after the change. */
export function newSide(hunk: Hunk): DiffLine[] {
  return hunk.lines.filter(({ kind }) => kind !== "removed");
}

/** A hunk's lines as they read before the change. */
export function oldSide(hunk: Hunk): DiffLine[] {
  return hunk.lines.filter(({ kind }) => kind !== "added");
}

/** An added line that no later commit of the series takes back. */
export function isIntroduced(line: DiffLine): boolean {
  return line.kind === "added" && !line.undone;
}

/** Lines joined into one text, which knows the line of each of its characters. */
export class Excerpt {
  readonly text: string;
  private readonly starts: number[] = [];

  constructor(private readonly lines: DiffLine[]) {
    this.text = lines.map(({ text }) => text).join("\n");
    let start = 0;
    for (const { text } of lines) {
      this.starts.push(start);
      start += text.length + 1;
    }
  }

  linesBetween(start: number, end: number): DiffLine[] {
    return this.lines.slice(this.indexAt(start), this.indexAt(end - 1) + 1);
  }

  private indexAt(offset: number): number {
    let [low, high] = [0, this.starts.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if ((this.starts[middle] ?? 0) <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
