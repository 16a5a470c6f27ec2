import type { ChangedFile, DiffLine } from "./types.ts";

/** From a line of the old file on, numbers move by `shift`. */
interface Move {
  from: number;
  shift: number;
  cause: DiffLine;
}

/** Following lines costs lines times commits, so a series that would cost more keeps each commit's own numbers. */
const MOST_MOVES = 5_000_000;

/** Gives the lines of earlier commits the path and number that they have after the last. */
export function followSeries(commits: ChangedFile[][], usualOrder: "oldest first" | "newest first"): void {
  const [given, reversed] = [commits.flat(), commits.toReversed().flat()];
  const [usual, other] = usualOrder === "oldest first" ? [given, reversed] : [reversed, given];
  followInOrder(linksIn(other) > linksIn(usual) ? other : usual);
}

/** How often a file starts from what the commit before left. */
function linksIn(files: ChangedFile[]): number {
  const latest = new Map<string, string | undefined>();
  let links = 0;
  for (const { path, blobs } of files) {
    if (blobs && latest.get(path) === blobs.before) links++;
    latest.set(path, blobs?.after);
  }
  return links;
}

function followInOrder(files: ChangedFile[]): void {
  const history = new Map<string, ChangedFile[]>();
  let budget = MOST_MOVES;
  for (const file of files) {
    const known = history.get(file.oldPath ?? file.path) ?? [];
    const left = known.at(-1)?.blobs?.after;
    const earlier = left && file.blobs && left !== file.blobs.before ? [] : known;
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
  for (const cause of file.hunks.flatMap((hunk) => hunk.lines)) {
    if (cause.kind === "context") continue;
    const from = cause.line - shift;
    shift += cause.kind === "added" ? 1 : -1;
    moves.push({ from, shift, cause });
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
  if (move.cause.kind !== "removed" || move.from !== line.line) {
    line.line += move.shift;
    return;
  }
  line.line = move.cause.line;
  if (line.kind === "added" && line.text === move.cause.text) {
    line.undone = true;
    move.cause.undone = true;
  }
}
