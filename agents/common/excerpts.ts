import type { Change, ChangedFile } from "./change.ts";
import { clip, oneLine } from "./markdown.ts";
import { maskSecrets } from "./secrets.ts";

/** About 15,000 tokens, which leaves a small model room for its tools and its answer. */
export const PART_CHARS = 48_000;
const MAX_PARTS = 20;
const LINE_CHARS = 1000;

const GENERATED =
  /(?:^|\/)(?:[^/]*\.lock|package-lock\.json|pnpm-lock\.yaml|go\.sum|[^/]*\.min\.(?:js|css)|[^/]*\.map)$/;
const MARKS = { added: "+", removed: "-", context: " " };

export interface Excerpts {
  parts: string[];
  /** Whether some of the change did not fit. */
  overflowed: boolean;
}

/** A change as a model reads it: secrets masked, lines numbered, in parts that each fit a context. */
export async function splitChange({ files }: Change): Promise<Excerpts> {
  const parts: string[] = [];
  let part = "";
  for (const file of files.filter((file) => !GENERATED.test(file.path))) {
    const heading = `File: ${clip(oneLine(await maskSecrets(file.path)), LINE_CHARS)} (${file.status})\n`;
    for (const [index, line] of (await numberedLines(file)).entries()) {
      if (part.length + heading.length + line.length >= PART_CHARS) {
        parts.push(part);
        part = "";
        if (parts.length === MAX_PARTS) return { parts, overflowed: true };
      }
      part += `${index === 0 || part === "" ? heading : ""}${line}\n`;
    }
  }
  return { parts: part ? [...parts, part] : parts, overflowed: false };
}

/** Masks the file as a whole, as a private key spans lines. */
export async function numberedLines(file: ChangedFile): Promise<string[]> {
  const lines = file.hunks.flatMap((hunk) => hunk.lines);
  const texts = (await maskSecrets(lines.map(({ text }) => text).join("\n"))).split("\n");
  return lines.map(({ kind, line }, index) => {
    const number = kind === "removed" ? "" : line;
    return `${MARKS[kind]}${number}| ${clip(texts[index] ?? "", LINE_CHARS)}`;
  });
}
