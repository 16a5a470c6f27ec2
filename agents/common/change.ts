import type { Content } from "a2a-mesh";
import { parseDiff } from "./diff/parse.ts";
import type { ChangedFile, Diff, DiffLine } from "./diff/types.ts";
import { decodeText, normalizeText } from "./text.ts";

export type { ChangedFile, DiffLine, Hunk } from "./diff/types.ts";

export interface Change extends Diff {
  /** The files that are no diff. */
  attachments: File[];
}

/** The path given to lines that came in the message's text and name no file. */
const MESSAGE = "message";
const MOST_SENTENCES = 20;
const LONGEST_SENTENCE = 1000;

/** Left in, a fence would make the code inside it read as a string. */
const FENCE = /`{3,9}(?:[\w+#-]{1,12}$)?/gm;

const DIFF_NAME = /\.(?:diff|patch)$/i;
const DIFF_TYPE = /^(?:text|application)\/(?:x-)?(?:diff|patch)\b/;
/** Names that say nothing of the content. A document or a source file that quotes a diff is not one. */
const NEUTRAL_NAME = /(?:^[^.]*|\.(?:txt|text|eml|mbox|mbx|log|out|bin|tmp))$/i;
const DIFF_START = /^\s*(?:diff -|--- .*\n\+\+\+ |Index: |(?:From|commit) [0-9a-f]{40})/;

/** Finds the diffs in a message's text (bare, or fenced amid prose) and files. Gives undefined if there is none. */
export async function readChange(content: Content): Promise<Change | undefined> {
  const text = normalizeText(content.text);
  const inText = await parseDiff(text, MESSAGE);
  const diffs = inText ? [inText] : [];
  const attachments: File[] = [];
  for (const file of content.files) {
    const diff = await diffIn(file);
    if (diff) diffs.push(diff);
    else attachments.push(file);
  }
  if (diffs.length === 0) return undefined;
  const files = diffs.flatMap((diff) => diff.files);
  return {
    files,
    prose: [inText ? "" : text, ...diffs.map((diff) => diff.prose)].join("\n\n").trim(),
    problems: abridge(diffs.flatMap((diff) => diff.problems)),
    notes: abridge([...binaryNotes(files), ...diffs.flatMap((diff) => diff.notes)]),
    attachments,
  };
}

/** As `readChange`, but without a diff the text and every attached file count as wholly added. */
export async function changeOrAdded(content: Content): Promise<Change> {
  const change = await readChange(content);
  if (change) return change;

  const attachments = content.files.filter(isScannerReport);
  const files = content.text.trim() ? [wholeFile(MESSAGE, normalizeText(content.text).replace(FENCE, ""))] : [];
  for (const file of content.files.filter((file) => !isScannerReport(file))) {
    files.push(wholeFile(file.name || "attachment", decodeText(await file.bytes())));
  }
  const empty = files.every((file) => file.hunks.length === 0);
  const problems = empty ? ["There is nothing to review. Send a diff, text or a text file."] : [];
  return { files, prose: "", problems, notes: binaryNotes(files), attachments };
}

export function addedLines(file: ChangedFile): DiffLine[] {
  return file.hunks.flatMap((hunk) => hunk.lines.filter((line) => line.kind === "added"));
}

/** A file that adds all of the text. */
export function wholeFile(path: string, text: string): ChangedFile {
  // A stray zero byte must not hide a text file from review, so it takes many to make a binary.
  const sample = text.slice(0, 8000);
  const binary = sample.split("\0").length - 1 > Math.max(2, sample.length / 1000);
  const texts = binary || text === "" ? [] : text.replace(/\n$/, "").split("\n");
  const lines = texts.map((line, index): DiffLine => ({ kind: "added", text: line, line: index + 1 }));
  return { path, status: "added", binary, hunks: lines.length > 0 ? [{ lines }] : [] };
}

export function isScannerReport(file: File): boolean {
  return /\.sarif(?:\.json)?$/i.test(file.name ?? "") || file.type.startsWith("application/sarif");
}

async function diffIn(file: File): Promise<Diff | undefined> {
  const name = file.name || "attachment";
  const declared = DIFF_NAME.test(name) || DIFF_TYPE.test(file.type);
  let text: string;
  try {
    text = decodeText(await file.bytes());
  } catch (error) {
    // Whoever reads an attachment reports its failure.
    return declared ? unreadable(`${name} could not be read: ${(error as Error).message}`) : undefined;
  }
  if (!declared && !NEUTRAL_NAME.test(name) && !DIFF_START.test(text.slice(0, 4096))) return undefined;
  const diff = await parseDiff(text, name);
  if (diff || !declared) return diff;
  return unreadable(`${name} ${text.trim() ? "holds no unified diff" : "is empty"}. Send the output of \`git diff\`.`);
}

function binaryNotes(files: ChangedFile[]): string[] {
  const binaries = files.filter(({ binary, status }) => binary && status !== "deleted").length;
  return binaries > 0 ? [`The contents of binary files (${binaries}) were not read.`] : [];
}

function unreadable(problem: string): Diff {
  return { files: [], prose: "", problems: [problem], notes: [] };
}

function abridge(sentences: string[]): string[] {
  const distinct = [...new Set(sentences)];
  const kept = distinct.slice(0, MOST_SENTENCES).map((sentence) => sentence.slice(0, LONGEST_SENTENCE));
  return distinct.length > kept.length ? [...kept, `And ${distinct.length - kept.length} more like these.`] : kept;
}
