import type { ChangedFile, DiffLine, Hunk } from "../common/change.ts";

/** A hunk's lines as they read after the change. */
export function newSide(hunk: Hunk): DiffLine[] {
  return hunk.lines.filter(({ kind }) => kind !== "removed");
}

/** A hunk's lines as they read before the change, and before the series if it is one commit of several. */
export function oldSide(hunk: Hunk): DiffLine[] {
  return hunk.lines.filter(({ kind, undone }) => kind !== "added" && !undone);
}

export function isChanged({ kind }: DiffLine): boolean {
  return kind !== "context";
}

/** Gives a test for added lines that the file's change only moved, indented or commented. A removed line counts once. */
export function movedLines(file: ChangedFile): (line: DiffLine) => boolean {
  const essence = ({ text }: DiffLine): string => text.trim().split(" # ", 1)[0] ?? "";
  const removed = file.hunks.flatMap(oldSide).filter(isChanged);
  const unclaimed = Map.groupBy(removed, essence);
  return (line) => unclaimed.get(essence(line))?.pop() !== undefined;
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
