import { afterAll, describe, expect, test } from "bun:test";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import * as fc from "fast-check";
import { addedLines, changeOrAdded, readChange } from "../../agents/common/change.ts";
import { decodeText } from "../../agents/common/text.ts";

const root = mkdtempSync(join(tmpdir(), "mesh-change-"));
afterAll(() => rmSync(root, { recursive: true }));

function folder() {
  const cwd = mkdtempSync(join(root, "repo-"));
  const run = (...words: string[]) =>
    Bun.spawnSync(words, { cwd, env: { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" } }).stdout.toString();
  const git = (...words: string[]) => run("git", "-c", "user.name=T", "-c", "user.email=t@example.com", ...words);
  const write = (files: Record<string, string | Uint8Array>) => {
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(cwd, path)), { recursive: true });
      writeFileSync(join(cwd, path), content);
    }
  };
  const commit = (files: Record<string, string | Uint8Array>, message = "Change") => {
    write(files);
    git("add", "-A");
    git("commit", "--allow-empty", "-m", message);
  };
  git("init", "-b", "main");
  return { run, git, write, commit };
}

const fromText = async (text: string) => (await readChange({ text, files: [], data: [] }))!;
const fromFile = async (content: any, name = "change.diff") =>
  (await readChange({ text: "", files: [new File([content], name)], data: [] }))!;
const added = (change) =>
  change.files.flatMap((file) =>
    addedLines(file).flatMap(({ line, text, undone }) => (undone ? [] : `${file.path}:${line}:${text}`)),
  );
const numbered = (count: number) => Array.from({ length: count }, (_, index) => `line ${index + 1}\n`).join("");

describe("one change, however it was made and saved", () => {
  const before = { "src/café menu.ts": "a\n\nb\nc\n\n\n", "docs/x.md": "one\n" };
  const after = {
    "src/café menu.ts": "a\n\nb\nnaïve\nc\n\n\n",
    "docs/x.md": "one\n```diff\n--- a/y\n+++ b/y\n@@ -1 +1 @@\n```\n",
  };
  const expected = [
    ...["```diff", "--- a/y", "+++ b/y", "@@ -1 +1 @@", "```"].map((text, index) => `docs/x.md:${index + 2}:${text}`),
    "src/café menu.ts:4:naïve",
  ];
  const { git, commit, write, run } = folder();
  commit(before);
  commit(after, "Add a line\n\n+ not a change");
  for (const [tree, files] of Object.entries({ old: before, new: after })) {
    write(Object.fromEntries(Object.entries(files).map(([path, text]) => [`${tree}/${path}`, text])));
  }
  const diff = git("diff", "HEAD~", "HEAD");
  const utf16 = Buffer.from(diff.replaceAll("\n", "\r\n"), "utf16le");

  test.each(
    Object.entries({
      "git diff": diff,
      "git show": git("show", "--stat", "-p"),
      "git format-patch": git("format-patch", "-1", "--stdout"),
      "diff -ru": run("diff", "-ru", "old", "new"),
      "no context": git("diff", "-U0", "HEAD~", "HEAD"),
      "no prefix": git("diff", "--no-prefix", "HEAD~", "HEAD"),
      "other prefixes": git("diff", "--src-prefix=i/", "--dst-prefix=w/", "HEAD~", "HEAD"),
      "unquoted paths": git("-c", "core.quotePath=false", "show"),
      colour: git("show", "--color=always"),
      CRLF: diff.replaceAll("\n", "\r\n"),
      "a byte-order mark": `\uFEFF${diff}`,
      "no trailing white space": diff.replace(/[ \t]+$/gm, ""),
      "no last newline": diff.slice(0, -1),
      trimmed: diff.trim(),
      "fenced amid prose": `Please look:\n\n\`\`\`diff\n${diff.trim()}\n\`\`\`\n- thanks\n+ 1`,
      "quoted in a mail": diff.replace(/^(?=.)/gm, "> "),
    }),
  )("%s", async (_, text) => {
    for (const change of [await fromText(text), await fromFile(text)]) {
      expect(added(change)).toEqual(expected);
      expect(change.problems).toEqual([]);
    }
  });

  test.each(
    Object.entries({
      "UTF-16 from PowerShell": Buffer.concat([Buffer.from([0xff, 0xfe]), utf16]),
      "UTF-16 without a mark": utf16,
      "big-endian UTF-16": Buffer.concat([Buffer.from([0xfe, 0xff]), Buffer.from(utf16).swap16()]),
      "Windows-1252": Buffer.from(diff, "latin1"),
    }),
  )("%s", async (_, bytes) => {
    expect(added(await fromFile(bytes, "stdin"))).toEqual(expected);
  });

  test("the prose is kept apart", async () => {
    expect((await fromText(`Is this safe?\n${diff}Thanks.`)).prose).toBe("Is this safe?\nThanks.");
  });

  test("a cut at any line inside a file is a problem", async () => {
    const lines = diff.split("\n").slice(0, -1);
    for (let length = 1; length < lines.length; length++) {
      if (lines[length]!.startsWith("diff --git")) continue;
      expect((await fromText(`${lines.slice(0, length).join("\n")}\n`)).problems.join()).toContain("cut off");
    }
  });

  test("a mailed patch that lost a whole file is a problem", async () => {
    const patch = git("format-patch", "-1", "--stdout");
    const { problems } = await fromText(patch.slice(0, patch.lastIndexOf("diff --git")));
    expect(problems.join()).toContain("fewer files");
  });

  test("an end that may only have been trimmed is noted", async () => {
    expect((await fromText(diff.trim())).notes.join()).toContain("ends early");
  });

  test("forms that hide the added lines are problems", async () => {
    expect((await fromText(git("show", "--word-diff"))).problems).not.toEqual([]);
    expect((await fromText(run("diff", "-rc", "old", "new"))).problems.join()).toContain("diff -u");
    expect((await fromText(`${run("diff", "-ru", "old", "new")}Only in new: key.pem\n`)).problems.join()).toContain(
      "-ruN",
    );
    expect((await fromText(git("show", "--stat"))).problems.join()).toContain("empty");
  });
});

test("renames, copies, binaries, modes, and empty and deleted files", async () => {
  const { git, commit, run } = folder();
  commit({ "old name.txt": numbered(20), "run.sh": "true\n", "gone.txt": "bye\n" });
  git("mv", "old name.txt", "new nämé.txt");
  git("rm", "gone.txt");
  run("chmod", "+x", "run.sh");
  commit({ "logo.png": new Uint8Array([0, 1, 2, 0, 255]), empty: "" });
  for (const diff of [git("show"), git("format-patch", "-1", "--stdout")]) {
    const change = await fromText(diff);
    expect(change.problems).toEqual([]);
    expect(change.files.map(({ path, oldPath, status, binary }) => [path, oldPath, status, binary])).toEqual([
      ["empty", undefined, "added", false],
      ["gone.txt", undefined, "deleted", false],
      ["logo.png", undefined, "added", true],
      ["new nämé.txt", "old name.txt", "renamed", false],
      ["run.sh", undefined, "modified", false],
    ]);
  }
});

test("a merge's combined diff adds what the first parent lacks", async () => {
  const { git, commit } = folder();
  commit({ f: "a\nb\nc\n" });
  git("checkout", "-b", "side");
  commit({ f: "a\ntheirs\nlost\nc\n" });
  git("checkout", "main");
  commit({ f: "a\nours\nc\n" });
  git("merge", "side");
  commit({ f: "a\nours\ntheirs\nby hand\nc\n" });
  const change = await fromText(git("show"));
  expect(change.problems).toEqual([]);
  expect(added(change)).toEqual(["f:3:theirs", "f:4:by hand"]);
});

test("lines of several commits are numbered as in the last version of their file", async () => {
  const { git, commit } = folder();
  commit({ f: numbered(9) });
  commit({ f: `${numbered(9)}kept\ndropped\n` });
  git("mv", "f", "g");
  commit({ g: `top\n${numbered(9)}kept\n` });
  commit({ g: `first\ntop\n${numbered(9)}kept\n` });
  for (const diff of [
    git("format-patch", "-3", "--stdout"),
    git("log", "-p", "-3"),
    git("log", "-p", "-3", "--reverse"),
  ]) {
    const change = await fromText(diff);
    expect(change.problems).toEqual([]);
    expect(added(change).sort()).toEqual(["g:12:kept", "g:1:first", "g:2:top"]);
  }
});

test("added lines beyond a hunk's count are still read", async () => {
  const change = await fromText("--- a/f\n+++ b/f\n@@ -1 +1,2 @@\n a\n+b\n c\n+d\n");
  expect(added(change)).toEqual(["f:2:b", "f:4:d"]);
});

test("empty input is a problem, and a question is no change", async () => {
  expect((await fromFile("")).problems.join()).toContain("is empty");
  expect((await fromText("```diff\n```")).problems.join()).toContain("empty");
  expect((await changeOrAdded({ text: " ", files: [], data: [] })).problems).toHaveLength(1);
  expect(await fromText("Only in production: why?\n---\n+ a list\n- of things")).toBeUndefined();
});

test("a source file that quotes a diff is reviewed whole", async () => {
  const files = [new File(["x = '''\n--- a/f\n+++ b/f\n@@ -1 +1 @@\n-a\n+b\n'''\n"], "sample.py")];
  expect(added(await changeOrAdded({ text: "", files, data: [] }))).toHaveLength(7);
});

test("legacy code pages and UTF-32 are decoded", () => {
  const russian = "Это обычный текст на русском языке, который сохранили в старой кодировке.";
  const cp1251 = Uint8Array.from(russian, (letter) => letter.charCodeAt(0) - (letter > "z" ? 0x350 : 0));
  expect(decodeText(cp1251)).toBe(russian);
  const code = "const total = items.length;\n".repeat(60);
  expect(decodeText(Buffer.concat([Buffer.from(code), cp1251]))).toBe(code + russian);
  expect(decodeText(Buffer.from("b1b8b7ddb1a3c1f4c8fdcaaeccec", "hex"))).toBe("备份保留三十天");
  expect(decodeText(Buffer.from("Gr\xf6\xdfe: 5 \x80", "latin1"))).toBe("Größe: 5 €");
  expect(decodeText(new Uint8Array(Uint32Array.of(0xfeff, 0x1f600, 13, 10).buffer))).toBe("😀\n");
});

test("any diff that git makes gives the new file's own lines", async () => {
  const { git, write } = folder();
  const line = fc.constantFrom(
    "",
    "a",
    "b",
    "-- a/x",
    "++ b/x",
    "@@ -1 +1 @@",
    "diff --git a/x b/x",
    "```",
    "\\ x",
    "- ",
  );
  const file = fc.tuple(fc.array(line, { maxLength: 25 }), fc.constantFrom("", "\n"));
  await fc.assert(
    fc.asyncProperty(file, file, fc.nat(3), async ([before, beforeEnd], [after, afterEnd], context) => {
      write({ "old/f": before.join("\n") + beforeEnd, "new/f": after.join("\n") + afterEnd });
      const diff = git("diff", "--no-index", "--numstat", "-p", `-U${context}`, "old/f", "new/f");
      fc.pre(diff !== "");
      const { files, problems } = await fromText(diff);
      expect(problems).toEqual([]);
      expect(files).toHaveLength(1);
      expect(addedLines(files[0]!)).toHaveLength(Number.parseInt(diff, 10));
      for (const { line, text } of addedLines(files[0]!)) expect(text).toBe(after[line - 1] ?? "");
    }),
    { seed: 5, numRuns: 120 },
  );
}, 60_000);
