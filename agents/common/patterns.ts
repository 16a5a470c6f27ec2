import { posix } from "node:path";

/** As in .gitignore: a pattern without a slash holds at any depth, and a folder stands for all that is in it. */
export function matchesPath(pattern: string, path: string): boolean {
  const trimmed = pattern.replaceAll("\\", "/").replace(/\/$/, "");
  const glob = trimmed.includes("/") ? trimmed.replace(/^\.?\//, "") : `**/${trimmed}`;
  // Normalised, so that "fixtures/../src/app.ts" does not pass for a fixture.
  const normal = posix.normalize(path.replaceAll("\\", "/")).replace(/^\//, "");
  return new Bun.Glob(glob).match(normal) || new Bun.Glob(`${glob}/**`).match(normal);
}

/** For names that are not paths: "*" stands for any text, and case does not count. */
export function matchesName(pattern: string, name: string): boolean {
  const [first = "", ...pieces] = pattern.toLowerCase().split("*");
  const text = name.toLowerCase();
  const last = pieces.pop();
  if (last === undefined) return text === first;
  if (!text.startsWith(first)) return false;

  let position = first.length;
  for (const piece of pieces) {
    const found = text.indexOf(piece, position);
    if (found < 0) return false;
    position = found + piece.length;
  }
  return text.slice(position).endsWith(last);
}
