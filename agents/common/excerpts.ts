import type { Change, ChangedFile } from "./change.ts";
import { clip, oneLine } from "./markdown.ts";
import { findSecrets, MASK, maskSecrets } from "./secrets.ts";

/** About 15,000 tokens, which leaves a small model room for its tools and its answer. */
const PART_CHARS = 48_000;
const MAX_PARTS = 20;
const LINE_CHARS = 1000;
const SHORTEST_REPEAT = 6;
const MAX_REPEATS = 1000;

const GENERATED =
  /(?:^|\/)(?:[^/]*\.lock|package-lock\.json|pnpm-lock\.yaml|go\.sum|[^/]*\.min\.(?:js|css)|[^/]*\.map)$/;
const MARKS = { added: "+", removed: "-", context: " " };

export type Mask = (text: string) => Promise<string>;

export interface Excerpts {
  parts: string[];
  /** Whether some of the change did not fit. */
  overflowed: boolean;
}

/** Also masks a secret of this change where it recurs bare, with nothing around it to give it away. */
export async function maskFor({ files }: Change): Promise<Mask> {
  const values = new Set<string>();
  for (const file of files.filter((file) => !GENERATED.test(file.path))) {
    const text = textOf(file);
    for (const { start, end, certainty } of await findSecrets(text)) {
      const value = text.slice(start, end);
      if (certainty !== "possible" && value.length >= SHORTEST_REPEAT && !value.includes("\n")) values.add(value);
    }
  }
  const longestFirst = [...values].slice(0, MAX_REPEATS).sort((a, b) => b.length - a.length);
  return async (text) => longestFirst.reduce((rest, value) => rest.replaceAll(value, MASK), await maskSecrets(text));
}

/** A change as a model reads it: secrets masked, lines numbered, in parts that each fit a context. */
export async function splitChange({ files }: Change, mask: Mask): Promise<Excerpts> {
  const parts: string[] = [];
  let part = "";
  for (const file of files.filter((file) => !GENERATED.test(file.path))) {
    const heading = `File: ${clip(oneLine(await mask(file.path)), LINE_CHARS)} (${file.status})\n`;
    for (const [index, line] of (await numberedLines(file, mask)).entries()) {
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
export async function numberedLines(file: ChangedFile, mask: Mask): Promise<string[]> {
  const lines = file.hunks.flatMap((hunk) => hunk.lines);
  const texts = (await mask(textOf(file))).split("\n");
  return lines.map(({ kind, line }, index) => {
    const number = kind === "removed" ? "" : line;
    return `${MARKS[kind]}${number}| ${clip(texts[index] ?? "", LINE_CHARS)}`;
  });
}

function textOf({ hunks }: ChangedFile): string {
  return hunks.flatMap(({ lines }) => lines.map(({ text }) => text)).join("\n");
}
