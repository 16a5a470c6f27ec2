import type { Cursor } from "./cursor.ts";
import type { ChangedFile } from "./types.ts";

export interface Header {
  file: ChangedFile;
  /** False for a bare rename, a mode change, a binary or an empty file. */
  needsHunks: boolean;
}

const NO_FILE = "/dev/null";
const GIT_HEADER = /^diff --(?:git|cc|combined) /;
const GIT_FIELD =
  /^(index|mode|(?:old|new|new file|deleted file) mode|(?:dis)?similarity index|(?:rename|copy) (?:from|to)) (.*)/s;
const EMPTY_BLOB = /\b(?:e69de29|473a0f4)/;
const ESCAPES: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

export function atHeader(cursor: Cursor, ahead = 0): boolean {
  return GIT_HEADER.test(cursor.peek(ahead)) || atNames(cursor, ahead);
}

export function readHeader(cursor: Cursor): Header {
  return GIT_HEADER.test(cursor.peek()) ? readGitHeader(cursor) : readPlainHeader(cursor);
}

/** The file that a line such as "Binary files a/x and b/x differ" stands for. */
export function binaryFile(line: string): ChangedFile | undefined {
  if (!line.startsWith("Binary files ") || !line.endsWith(" differ")) return undefined;
  const [before = "", after = before] = line.slice("Binary files ".length, -" differ".length).split(" and ");
  return { ...fileOf(unquote(before), unquote(after)), binary: true };
}

function atNames(cursor: Cursor, ahead = 0): boolean {
  return cursor.peek(ahead).startsWith("--- ") && cursor.peek(ahead + 1).startsWith("+++ ");
}

function readPlainHeader(cursor: Cursor): Header {
  const file = fileOf(nameIn(cursor.take()), nameIn(cursor.take()));
  if (cursor.peek().startsWith("@@ -0,0 ")) file.status = "added";
  if (cursor.peek().includes(" +0,0 @@")) file.status = "deleted";
  return { file, needsHunks: true };
}

function readGitHeader(cursor: Cursor): Header {
  const first = cursor.take().trimEnd();
  const names = first.replace(GIT_HEADER, "");
  const merge = !first.startsWith("diff --git");
  const fields = readFields(cursor);
  const status = fields.has("new file mode") ? "added" : fields.has("deleted file mode") ? "deleted" : "modified";
  const file: ChangedFile = { path: merge ? unquote(names) : gitPath(names), status, binary: false, hunks: [] };

  const [before, after] = (fields.get("index") ?? "").split("..").map((id) => id.slice(0, 7));
  if (before && after) file.blobs = { before, after };

  const source = fields.get("rename from");
  const target = fields.get("rename to") ?? fields.get("copy to");
  if (target) Object.assign(file, { path: unquote(target), status: "added" });
  if (source) Object.assign(file, { oldPath: unquote(source), status: "renamed" });

  file.binary = skipBinary(cursor);
  if (file.binary) return { file, needsHunks: false };
  while (merge && cursor.peek().startsWith("--- ") && cursor.peek(1).startsWith("--- ")) cursor.take();
  // Without an index line, a bare rename or mode change may be followed by another tool's diff of another file.
  if (atNames(cursor) && (cursor.peek(1).includes("/dev/null") || nameIn(cursor.peek(1)).endsWith(file.path))) {
    if (nameIn(cursor.take()) === NO_FILE) file.status = "added";
    if (nameIn(cursor.take()) === NO_FILE) file.status = "deleted";
    return { file, needsHunks: !merge };
  }
  return { file, needsHunks: !isCompleteWithoutHunks(fields) };
}

function readFields(cursor: Cursor): Map<string, string> {
  const fields = new Map<string, string>();
  for (let field = GIT_FIELD.exec(cursor.peek()); field; field = GIT_FIELD.exec(cursor.peek())) {
    fields.set(field[1] ?? "", field[2] ?? "");
    cursor.take();
  }
  return fields;
}

function isCompleteWithoutHunks(fields: Map<string, string>): boolean {
  const index = fields.get("index");
  if (index) return EMPTY_BLOB.test(index) && (fields.has("new file mode") || fields.has("deleted file mode"));
  if (fields.has("rename to") || fields.has("copy to")) return (fields.get("similarity index") ?? "100%") === "100%";
  return fields.has("new mode");
}

function skipBinary(cursor: Cursor): boolean {
  if (cursor.peek().startsWith("Binary files ")) {
    cursor.take();
    return true;
  }
  if (cursor.peek() !== "GIT binary patch") return false;
  cursor.take();
  while (/^(?:literal|delta) \d+$/.test(cursor.peek())) {
    cursor.take();
    while (/^[A-Za-z]\S+$/.test(cursor.peek())) cursor.take();
    if (cursor.peek() === "") cursor.take();
  }
  return true;
}

/** Names may hold spaces, but unless the file was renamed the two are equally long. */
function gitPath(names: string): string {
  const middle = (names.length - 1) / 2;
  const split = names[middle] === " " ? middle : Math.max(names.lastIndexOf(" b/"), names.lastIndexOf(' "b/'));
  const at = split < 0 ? names.lastIndexOf(" ") : split;
  return sharedPath(unquote(names.slice(0, Math.max(at, 0))), unquote(names.slice(at + 1)));
}

function fileOf(before: string, after: string): ChangedFile {
  const status = before === NO_FILE ? "added" : after === NO_FILE ? "deleted" : "modified";
  const path = status === "deleted" ? before.replace(/^a\//, "") : sharedPath(before, after);
  return { path, status, binary: false, hunks: [] };
}

/** Drops whatever tells the two trees apart: "a/" and "b/", or "old/" and "new/". */
function sharedPath(before: string, after: string): string {
  if (after.startsWith("b/") && before !== after) return after.slice(2);
  const [old, current] = [before.split("/"), after.split("/")];
  let shared = 0;
  while (shared < current.length && old.at(-1 - shared) === current.at(-1 - shared)) shared++;
  return current.slice(-shared).join("/").replace(/^\.\//, "");
}

/** The name in a "---" or "+++" line, without the time that `diff -u` puts after it. */
function nameIn(line: string): string {
  const [name = ""] = line.slice(4).split("\t", 1);
  return unquote(name.replace(/ \d{4}-\d\d-\d\d \d\d:\d\d.{0,30}$/, "").trim());
}

/** Git quotes unusual names as C strings, with UTF-8 bytes in octal. */
function unquote(name: string): string {
  if (!name.startsWith('"') || !name.endsWith('"')) return name;
  return name.slice(1, -1).replace(/((?:\\[0-3][0-7]{2})+)|\\(.)/g, (_, octets?: string, letter = "") => {
    if (!octets) return ESCAPES[letter] ?? letter;
    const bytes = octets.split("\\").slice(1);
    return Buffer.from(bytes.map((octal) => Number.parseInt(octal, 8))).toString();
  });
}
