import type { ChangedFile, DiffLine } from "./types.ts";

/** From a line of the old file on, numbers move by `shift`. */
interface Move {
  from: number;
  shift: number;
  removed: boolean;
}

/** Following lines costs lines times commits, so a series that would cost more keeps each commit's own numbers. */
const MOST_MOVES = 5_000_000;

/** Gives the lines of earlier commits the path and number that they have after the last. Takes the oldest first. */
export function followSeries(files: ChangedFile[]): void {
  const history = new Map<string, ChangedFile[]>();
  let budget = MOST_MOVES;
  for (const file of files) {
    const earlier = history.get(file.oldPath ?? file.path) ?? [];
    const moves = earlier.length > 0 ? movesOf(file) : [];
    for (const version of earlier) {
      version.path = file.path;
      budget--;
      for (const { lines } of version.hunks) {
        for (const line of lines) follow(line, moves);
        budget -= lines.length;
      }
    }
    if (budget < 0) return;
    earlier.push(file);
    history.delete(file.oldPath ?? file.path);
    history.set(file.path, earlier);
  }
}

function movesOf(file: ChangedFile): Move[] {
  const moves: Move[] = [];
  let shift = 0;
  for (const { kind, line } of file.hunks.flatMap((hunk) => hunk.lines)) {
    if (kind === "context") continue;
    const from = line - shift;
    shift += kind === "added" ? 1 : -1;
    moves.push({ from, shift, removed: kind === "removed" });
  }
  return moves;
}

function follow(line: DiffLine, moves: Move[]): void {
  if (line.undone) return;
  let [low, high] = [0, moves.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((moves[middle]?.from ?? 0) <= line.line) low = middle + 1;
    else high = middle;
  }
  const move = moves[low - 1];
  if (!move) return;
  if (move.removed && move.from === line.line) line.undone = true;
  else line.line += move.shift;
}
