import { afterEach, beforeEach, describe, expect, spyOn, test } from "bun:test";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as fc from "fast-check";
import { strToU8, zipSync } from "fflate";
import { research } from "../../agents/common/passage.ts";
import { split } from "../../agents/research/documents/split.ts";
import { knowledgeFolder, prepareKnowledge } from "../../agents/research/knowledge.ts";
import { findPassages } from "../../agents/research/search.ts";
import { urlsIn } from "../../agents/research/urls.ts";

const ANSWER = "Backups are retained for 35 days.";
const QUESTION = "How long are backups retained?";
const HANDBOOK = `# Handbook\n\n## Storage\n\n${ANSWER}\n\n## Payment retries\n\nRetry a failed charge only with an idempotency key.\n\n## Travel policy\n\nCapital spending on the café needs two signatures.\n`;
const DIFF = "--- a/src/payment.ts\n+++ b/src/payment.ts\n@@ -1 +1 @@\n-charge(order);\n+retryCharge(order);\n";

const file = (name, content, type = "") => new File([content], name, { type });
const handbook = file("handbook.md", HANDBOOK);

function pdf(...pages) {
  const objects = [
    "<</Type/Catalog/Pages 2 0 R>>",
    `<</Type/Pages/Count ${pages.length}/Kids[${pages.map((_, n) => `${4 + 2 * n} 0 R`).join(" ")}]>>`,
    "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
    ...pages.flatMap((text, n) => {
      const stream = `BT /F 12 Tf 50 700 Td (${text}) Tj ET`;
      return [
        `<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Resources<</Font<</F 3 0 R>>>>/Contents ${5 + 2 * n} 0 R>>`,
        `<</Length ${stream.length}>>\nstream\n${stream}\nendstream`,
      ];
    }),
  ];
  return `%PDF-1.4\n${objects.map((body, n) => `${n + 1} 0 obj\n${body}\nendobj\n`).join("")}trailer\n<</Root 1 0 R>>\n%%EOF`;
}

function docx(heading, text) {
  const run = (words) => `<w:r><w:t>${words}</w:t></w:r>`;
  const body = `<w:p><w:pPr><w:pStyle w:val="Heading1"/></w:pPr>${run(heading)}</w:p><w:p>${run(text)}</w:p>`;
  const namespace = "http://schemas.openxmlformats.org/wordprocessingml/2006/main";
  return zipSync({
    "word/document.xml": strToU8(`<w:document xmlns:w="${namespace}"><w:body>${body}</w:body></w:document>`),
  });
}

let folder;
let fetched;
const setting = process.env.MESH_KNOWLEDGE_DIR;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "mesh-research-"));
  fetched = [];
  delete process.env.MESH_KNOWLEDGE_DIR;
});

afterEach(() => {
  rmSync(folder, { recursive: true });
  if (setting === undefined) delete process.env.MESH_KNOWLEDGE_DIR;
  else process.env.MESH_KNOWLEDGE_DIR = setting;
});

async function ask(text, ...files) {
  const fetch = async (url) => {
    fetched.push(url);
    if (url.endsWith("/gone")) throw new Error("It answered 404.");
    return file("page", `<p>${ANSWER}</p>`, "text/html");
  };
  return research.parse(await findPassages({ text, files, data: [], fetch }));
}

const quotes = async (text, ...files) => (await ask(text, ...files)).passages.map(({ quote }) => quote);

describe("documents", () => {
  const html = `<nav>Backups retained</nav><script>backups.retained()</script><h2>Storage</h2><ul><li>Backups are <a href="/x">retained</a> for&#32;35 days.</ul>`;

  test.each([
    ["a.md", HANDBOOK, "Storage, line 5"],
    ["windows.md", Buffer.from(`\uFEFF${HANDBOOK.replaceAll("\n", "\r\n")}`, "utf16le"), "Storage, line 5"],
    ["a.rst", `Storage\n~~~~~~~\n\n${ANSWER}`, "Storage, line 4"],
    ["a.txt", `\n\n${ANSWER}\n`, "line 3"],
    ["terminal.log", `\x1b[32m${ANSWER}\x1b[0m`, "line 1"],
    ["a.html", html, "Storage"],
    ["a.pdf", pdf("Welcome aboard.", ANSWER), "page 2"],
    ["misnamed.txt", pdf(ANSWER), "page 1"],
    ["a.docx", docx("Storage", ANSWER), "Storage"],
  ])(
    "%s is quoted with its place",
    async (source, content, location) => {
      expect((await ask(QUESTION, file(source, content))).passages).toMatchObject([
        { source, location, quote: ANSWER },
      ]);
    },
    30_000,
  );

  test("a page's declared code page is used", async () => {
    const page = Buffer.from('<meta charset="iso-8859-2"><p>Biuro: \xA3\xF3d\xBC</p>', "latin1");
    expect(await quotes("Biuro?", file("a.html", page))).toEqual(["Biuro: Łódź"]);
  }, 30_000);

  test("an unreadable one is named, and loses nothing else", async () => {
    const broken = [
      file("cut.pdf", pdf(ANSWER).slice(0, 40)),
      file("scan.pdf", pdf("")),
      file("fake.docx", "not an archive"),
      file("huge.docx", zipSync({ "word/document.xml": new Uint8Array(65 * 1024 * 1024) }, { level: 1 })),
      file("photo.png", new Uint8Array(100)),
    ];
    const { passages, skipped, notes } = await ask(QUESTION, ...broken, handbook);
    expect(passages).toMatchObject([{ quote: ANSWER }]);
    expect(skipped).toEqual(broken.map(({ name }) => name));
    const causes = ["as PDF", "no text", "as DOCX", "more than 64 MiB", "not supported"];
    expect(notes).toEqual(causes.map((cause, n) => expect.stringMatching(`^${skipped[n]} .*${cause}`)));
  }, 30_000);

  test("a secret is masked, and cannot be searched for", async () => {
    const secret = Bun.SHA256.hash("research", "base64").replace(/\W/g, "").slice(0, 36);
    const runbook = file("runbook.md", `The deploy token is ghp_${secret} for now.`);
    expect(await quotes("What is the deploy token?", runbook)).toEqual(["The deploy token is [masked] for now."]);
    expect(await quotes(secret, runbook)).toEqual([]);
  });

  test("every excerpt is in its source at the lines it names, and no word is lost", async () => {
    const pieces = ["\n", "\n\n", "# ", "```", "---", " ", "word ".repeat(200), "é😀".repeat(400), "End. "];
    const documents = fc.array(fc.constantFrom(...pieces), { maxLength: 30 }).map((parts) => parts.join(""));
    const property = fc.property(documents, (text) => {
      const excerpts = [...split({ text, syntax: "markdown" })];
      for (const excerpt of excerpts) {
        const [, first, last = first] = /lines? (\d+)(?:-(\d+))?$/.exec(excerpt.location!)!;
        expect(
          text
            .split("\n")
            .slice(first - 1, +last)
            .join("\n"),
        ).toContain(excerpt.text);
        expect(excerpt.text.isWellFormed() && excerpt.text.length <= 1500).toBe(true);
      }
      const count = (words) => words.split("word").length;
      expect(count(excerpts.map((excerpt) => excerpt.text).join(" "))).toBe(count(text));
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe("questions", () => {
  test.each(["What is the capital of France?", "What is the vacation policy?", "Who won the cup?", "???"])(
    "%s has no answer, and the result says so",
    async (question) => {
      process.env.MESH_KNOWLEDGE_DIR = folder;
      writeFileSync(join(folder, "handbook.md"), HANDBOOK);
      expect(await ask(question)).toMatchObject({ passages: [], notes: [expect.stringContaining("no answer")] });
    },
  );

  test("with no sources, the result says how to give some", async () => {
    expect((await ask(QUESTION)).notes).toEqual([expect.stringContaining("MESH_KNOWLEDGE_DIR")]);
  });

  test("the closer passage comes first", async () => {
    const aside = file(
      "aside.md",
      "Staff are retained by good pay, long holidays, a fine office and backups of lunch.",
    );
    expect((await ask("For how many days are backups retained?", aside, handbook)).passages[0].quote).toBe(ANSWER);
  });

  test("word forms, accents, search syntax and unspaced scripts do not get in the way", async () => {
    expect(await quotes('"backup* AND (retaining: NEAR-', handbook)).toEqual([ANSWER]);
    expect(await quotes("What does handbook.md say about the CAFE?", handbook)).toEqual([
      expect.stringContaining("café"),
    ]);
    expect(await quotes("备份保留多久？", file("a.txt", "数据库备份保留三十天。"))).toHaveLength(1);
  });

  test("a request with no subject gives the document's opening", async () => {
    expect((await quotes("Summarize this document", handbook))[0]).toBe(ANSWER);
  });
});

describe("a change", () => {
  test("gets the passages that bear on it, and no others", async () => {
    expect(await quotes(DIFF, handbook)).toEqual([expect.stringContaining("idempotency key")]);
    expect(await quotes(DIFF.replace(/payment|charge/gi, "colour"), handbook)).toEqual([]);
  });

  test("needs more than a few of its many words in common, where the sources are large", async () => {
    const names = Array.from({ length: 30 }, (_, n) => `widget${n}`).join(" ");
    const diff = DIFF.replace("retryCharge(order);", `${names} alpha beta gamma`);
    const sections = Array.from({ length: 500 }, (_, n) => `# Part ${n}\n\nFiller ${n}.\n\n`).join("");
    expect(await quotes(diff, file("large.md", `${sections}# Greek\n\nAlpha, beta and gamma.`))).toEqual([]);
    expect(await quotes(DIFF, file("large.md", sections + HANDBOOK))).toHaveLength(1);
  });

  test("is not a source itself", async () => {
    expect(await ask("Review the retry of a charge", file("a.diff", DIFF))).toMatchObject({ passages: [], notes: [] });
  });
});

describe("URLs", () => {
  test("those in a question are read, and one that fails is named", async () => {
    const { passages, skipped } = await ask(`${QUESTION} See https://me:pw@a.test/x, or (https://a.test/gone).`);
    expect(passages).toMatchObject([{ source: "https://a.test/x", quote: ANSWER }]);
    expect(skipped).toEqual(["https://a.test/gone"]);
  });

  test("those in a diff, its commit message or a document are not", async () => {
    const message = "See https://a.test/message\n\n";
    const diff = DIFF.replace("retryCharge(order);", "// https://a.test/code");
    await ask(message + diff);
    await ask(`commit ${"a".repeat(40)}\n\n    ${message}`);
    await ask("Check against https://a.test/guide", file("a.patch", message + diff), file("a.md", message));
    expect(fetched).toEqual(["https://a.test/guide"]);
  });

  test("at most ten are read, and the result says so", async () => {
    const { notes } = await ask(Array.from({ length: 12 }, (_, n) => `https://a.test/${n}`).join(" "));
    expect(fetched).toHaveLength(10);
    expect(notes.join()).toContain("after the first 10");
  }, 30_000);

  test("they are taken out of Markdown and punctuation", () => {
    const text =
      "[https://a.test/1](https://a.test/1), <https://a.test/2> or https://a.test/A_(b)?\n```\nhttps://a.test/3\n```";
    expect(urlsIn(text)).toEqual(["https://a.test/1", "https://a.test/2", "https://a.test/A_(b)"]);
  });
});

describe("the knowledge folder", () => {
  beforeEach(() => {
    process.env.MESH_KNOWLEDGE_DIR = folder;
  });

  test("follows additions, edits and deletions", async () => {
    const path = join(folder, "ops", "storage.md");
    expect(await quotes(QUESTION)).toEqual([]);
    mkdirSync(join(folder, "ops"));
    writeFileSync(path, ANSWER);
    expect((await ask(QUESTION)).passages).toMatchObject([{ source: "ops/storage.md", quote: ANSWER }]);
    writeFileSync(path, "Backups are retained for a year.");
    expect(await quotes(QUESTION)).toEqual(["Backups are retained for a year."]);
    rmSync(path);
    expect(await quotes(QUESTION)).toEqual([]);
  });

  test("indexes a document once, however many ask", async () => {
    writeFileSync(join(folder, "storage.md"), ANSWER);
    const add = await knowledgeFolder()!.use((index) => ({ spy: spyOn(index, "add") }));
    await Promise.all([ask(QUESTION), ask(QUESTION)]);
    writeFileSync(join(folder, "new.md"), "Welcome.");
    await ask(QUESTION);
    expect(add.spy.mock.calls.map(([source]) => source)).toEqual(["storage.md", "new.md"]);
  });

  test("passes over hidden files and loops, and names what it cannot read", async () => {
    writeFileSync(join(folder, ".draft.md"), "Backups are retained never.");
    writeFileSync(join(folder, "storage.md"), ANSWER);
    symlinkSync(folder, join(folder, "loop"));
    symlinkSync(join(folder, "nowhere"), join(folder, "dangling.md"));
    const result = await ask(QUESTION);
    expect(result).toMatchObject({ passages: [{ source: "storage.md" }], skipped: ["dangling.md"] });
    expect(JSON.stringify(result)).not.toContain(folder);
  });

  test("never takes in a caller's attachments", async () => {
    writeFileSync(join(folder, "storage.md"), ANSWER);
    const own = "Our secret backups are retained in Oslo.";
    const [mine, theirs] = await Promise.all([quotes(QUESTION, file("mine.md", own)), quotes(QUESTION)]);
    expect(mine.sort()).toEqual([ANSWER, own]);
    expect(theirs).toEqual([ANSWER]);
    expect(await quotes(QUESTION)).toEqual([ANSWER]);
  });

  test("must exist when the worker starts", async () => {
    process.env.MESH_KNOWLEDGE_DIR = join(folder, "typo");
    await expect(prepareKnowledge()).rejects.toThrow(/MESH_KNOWLEDGE_DIR.*typo is not a folder/);
  });
});

test.each([
  "What is the backup retention period?",
  "Explain backups in two short sentences",
  "Write a short report on our backup strategy",
])("the form of %j does not hide its subject", async (text) => {
  const files = [file("ops.md", `# Backups\n\n${ANSWER}\n`)];
  expect((await findPassages({ text, files, data: [], fetch: undefined })).passages).toMatchObject([{ quote: ANSWER }]);
});

test("a document whose encoding is a guess is searched, and named in a note", async () => {
  const chinese = Buffer.from("b1b8b7ddb1a3c1f4c8fdcaaeccec", "hex");
  writeFileSync(join(folder, "kept.txt"), chinese);
  process.env.MESH_KNOWLEDGE_DIR = folder;
  const files = [file("sent.txt", chinese), handbook];
  const { passages, notes } = await findPassages({ text: "备份保留", files, data: [], fetch: undefined });
  expect(passages).toMatchObject([{ quote: "备份保留三十天" }]);
  expect(notes).toEqual(["sent", "kept"].map((name) => expect.stringContaining(`encoding of ${name}.txt was guessed`)));
});
