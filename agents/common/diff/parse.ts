import { breather } from "../text.ts";
import { Cursor } from "./cursor.ts";
import { atHeader, binaryFile, readHeader } from "./header.ts";
import { atHunk, readHunk, readUncounted } from "./hunk.ts";
import { followSeries } from "./series.ts";
import type { ChangedFile, Diff } from "./types.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: colour codes begin with the escape character
const COLOUR = /\x1b\[[\d;]{0,40}[mK]/g;
const MAIL_START = /^From [0-9a-f]{40,64} /;
const LOG_START = /^commit [0-9a-f]{7,64}\b/;
const DIFF_FENCE = /^(?:`{3,9}|~{3,9}) ?(?:diff|patch)\s*$/;
const CLOSING_FENCE = /^(?:`{3,9}|~{3,9})\s*$/;
const QUOTED_HEADER = /^([ \t>]{1,12})diff --git /m;

/** Finds every unified diff in the text, or gives undefined if it shows no sign of one. `name` is for bare hunks. */
export async function parseDiff(text: string, name: string): Promise<Diff | undefined> {
  const plain = text.replace(COLOUR, "");
  const lines = plain.split("\n");
  const trimmed = lines.at(-1) !== "";
  if (!trimmed) lines.pop();
  const diff = await new DiffReader(new Cursor(lines, trimmed), name).read();

  const margin = diff ? undefined : QUOTED_HEADER.exec(plain)?.[1];
  if (!margin) return diff;
  const unquoted = lines.map((line) => (line.startsWith(margin.trimEnd()) ? withoutMargin(line, margin) : line));
  return new DiffReader(new Cursor(unquoted, trimmed), name).read();
}

function withoutMargin(line: string, margin: string): string {
  return line.startsWith(margin) || line === margin.trimEnd() ? line.slice(margin.length) : line;
}

class DiffReader {
  private readonly files: ChangedFile[] = [];
  private readonly prose: string[] = [];
  private readonly problems: string[] = [];
  private readonly notes: string[] = [];
  /** Where in `files` each commit starts. */
  private readonly commits: number[] = [];
  private order: "oldest first" | "newest first" | undefined;
  /** How many files there should be by now, going by the summaries in mailed patches. */
  private promisedFiles = 0;
  private fence: "open" | "closed" | undefined;
  private current: ChangedFile | undefined;

  constructor(
    private readonly cursor: Cursor,
    private readonly name: string,
  ) {}

  async read(): Promise<Diff | undefined> {
    const breathe = breather();
    for (let steps = 0; !this.cursor.done; steps++) {
      if (atHeader(this.cursor)) this.readFile();
      else if (atHunk(this.cursor)) this.readHunk();
      else this.readOther();
      if (steps % 256 === 0) await breathe();
    }
    if (this.files.length === 0 && this.problems.length === 0 && !this.order && !this.fence) return undefined;

    this.checkPromisedFiles();
    this.checkOmittedFiles();
    if (this.files.length === 0) this.problems.push("The diff is empty: it changes no file.");
    if (this.order && this.commits.length > 1) followSeries(this.filesByCommit(), this.order);
    return { files: this.files, prose: this.prose.join("\n").trim(), problems: this.problems, notes: this.notes };
  }

  private readFile(): void {
    const { file, needsHunks } = readHeader(this.cursor);
    this.files.push(file);
    this.current = file;
    if (!needsHunks || atHunk(this.cursor)) return;
    this.problems.push(`The diff of ${file.path} is cut off or damaged after its header. Send the whole diff.`);
  }

  private readHunk(): void {
    const file = this.currentFile();
    const { hunk, ending } = readHunk(this.cursor);
    file.hunks.push(hunk);
    if (ending === "cut") {
      this.problems.push(`The diff of ${file.path} is cut off: a hunk is shorter than it says. Send the whole diff.`);
    }
    if (ending === "trimmed") {
      this.notes.push(`The diff of ${file.path} ends early. The missing lines were taken for trimmed blank context.`);
    }
  }

  private readOther(): void {
    const line = this.cursor.peek();
    // Added lines that no hunk header accounts for are still read: in a snippet, or after a damaged hunk.
    if (line.startsWith("+") && (this.current || this.fence === "open")) {
      const file = this.currentFile();
      const lines = readUncounted(this.cursor, (file.hunks.at(-1)?.lines.at(-1)?.line ?? 0) + 1);
      file.hunks.push({ lines });
      return;
    }
    this.cursor.take();
    const binary = binaryFile(line);
    if (binary) this.files.push(binary);
    else if (DIFF_FENCE.test(line)) this.fence = "open";
    else if (CLOSING_FENCE.test(line) && (this.current || this.fence === "open")) this.closeFence();
    else this.readProse(line);
  }

  private closeFence(): void {
    this.fence = "closed";
    this.current = undefined;
  }

  private readProse(line: string): void {
    this.prose.push(line);
    const mail = MAIL_START.test(line);
    if (mail || (LOG_START.test(line) && /^(?:Author|Merge):/.test(this.cursor.peek()))) {
      this.checkPromisedFiles();
      this.commits.push(this.files.length);
      this.order = mail ? "oldest first" : "newest first";
      this.current = undefined;
    }
    const summary = this.order === "oldest first" ? /^ (\d+) files? changed/.exec(line) : undefined;
    if (summary) this.promisedFiles = this.files.length + Number(summary[1]);
    if (line === "***************" && this.cursor.peek().startsWith("*** ")) {
      this.problems.push("This is a context diff, which cannot be read. Make it with `diff -u` or `git diff`.");
    }
    if (this.cursor.done && this.current && /^(?:@@|diff -|--- \S)/.test(line)) {
      this.problems.push(`The diff is cut off in a header after ${this.current.path}. Send the whole diff.`);
    }
  }

  private currentFile(): ChangedFile {
    if (this.current) return this.current;
    this.current = { path: this.name, status: "modified", binary: false, hunks: [] };
    this.files.push(this.current);
    return this.current;
  }

  private checkPromisedFiles(): void {
    if (this.files.length < this.promisedFiles) {
      this.problems.push("A patch is cut off: it has fewer files than its summary lists. Send the whole patch.");
    }
    this.promisedFiles = 0;
  }

  /** `diff -r` only names a file that one side lacks. Beside git's diffs, the same words are just prose. */
  private checkOmittedFiles(): void {
    if (this.order || this.files.some(({ blobs }) => blobs)) return;
    for (const line of this.prose.filter((line) => /^Only in .{1,4096}: ./.test(line))) {
      this.problems.push(`The diff leaves out a file ("${line}"). Make it with \`diff -ruN\`.`);
    }
  }

  private filesByCommit(): ChangedFile[][] {
    return this.commits.map((start, index) => this.files.slice(start, this.commits[index + 1]));
  }
}
