import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import type { Finding } from "../../agents/common/finding.ts";
import { inline, oneLine, quotation } from "../../agents/common/markdown.ts";
import { answerReport, reviewReport, wholeReport } from "../../agents/common/report.ts";
import { verdict } from "../../agents/common/verdict.ts";
import { safeSentence } from "../../agents/writer/prose.ts";

const FRAGMENTS = [
  ...["<img src=x>", "<!--", "-->", "[a](b)", "![a](b)", "[1]", "[1]:", "(x.org)", "https://x.org", "www.x.org"],
  ...["@octocat", "a@x.org", "#12", "GH-12", ":tada:", "&#64;", "**", "_", "~~", "$x$", "|", "\\", "`", "``", "```"],
  ...[
    "\n",
    "\r",
    "\n\n",
    "\n# ",
    "\n> ",
    "\n- ",
    "---",
    "===",
    "1.",
    "    ",
    " ",
    " ",
    "\u202e",
    "word",
    ".",
    "(",
    ")",
    "!",
  ],
];
const hostile = fc.array(fc.constantFrom(...FRAGMENTS), { minLength: 1, maxLength: 10 }).map((parts) => parts.join(""));
const SEEDED = { seed: 7, numRuns: 500 };

/** The page's elements, and the text that GitHub would search for links and mentions. */
function render(markdown: string) {
  const html = Bun.markdown.html(markdown, { autolinks: true });
  const prose = html.replace(/<pre>.*?<\/pre>|<code>.*?<\/code>/gs, " ");
  return { tags: prose.match(/<[^/][^>]*>/g) ?? [], text: prose.replace(/<[^>]*>/g, "") };
}

const LIVE = /@|#\d|GH-\d|:\w+:|:\/\/|www\.|\$|\u202e/;

function reportWith(text: string): string {
  const finding: Finding = {
    ...{ agent: text, rule: text, file: text, message: text, fix: text, cwe: text, policy: text, source: text },
    severity: "high",
    line: 1,
  };
  const agents = [
    { name: text, state: "failed", error: text, skipped: [text], notes: [text] },
    { name: text, state: "completed", engine: text, remarks: text },
  ];
  const approval = { approved: true, by: text, at: text };
  const rest = { gaps: [text], notes: [text], excepted: [{ finding, reason: text }] };
  return wholeReport(
    reviewReport(verdict.parse({ decision: "blocked", findings: [finding], agents, approval, ...rest })),
  );
}

describe("reviewed text", () => {
  test("changes no element of a report, in whichever field it arrives", async () => {
    const expected = render(reportWith("plain")).tags;
    const visible = hostile.filter((text) => oneLine(text) !== "");
    await fc.assert(
      fc.property(visible, (text) => {
        const page = render(reportWith(text));
        expect(page.tags).toEqual(expected);
        expect(page.text).not.toMatch(LIVE);
      }),
      SEEDED,
    );
  });

  test("cannot leave a quotation", async () => {
    await fc.assert(
      fc.property(hostile, (text) => {
        const page = render(`${quotation(text)}\n\n## End`);
        expect(page.tags.filter((tag) => tag !== "<blockquote>" && tag !== "<p>")).toEqual(["<h2>"]);
        expect(page.text).not.toMatch(LIVE);
      }),
      SEEDED,
    );
  });

  test("stays text when a model repeats it, sentence by sentence", async () => {
    await fc.assert(
      fc.asyncProperty(hostile, hostile, async (first, second) => {
        const page = render(`Lead: ${await safeSentence(first, 1)}${await safeSentence(second, 1)}`);
        expect(page.tags).toEqual(["<p>"]);
        expect(page.text).not.toMatch(LIVE);
      }),
      SEEDED,
    );
  });
});

test("ordinary prose and its code spans are left as they are", () => {
  const fix = "Use `yaml.safe_load(text)`, not load (it's unsafe): see CWE-502.";
  expect(inline(fix)).toBe(fix);
  expect(inline("Ask @octocat about https://x.org.")).toBe("Ask `@octocat` about `https://x.org`.");
});

test("a model may cite only passages that exist", async () => {
  expect(await safeSentence("Ninety days [2][7]. ", 2)).toBe("Ninety days [2]. ");
  expect(await safeSentence("Both say so [1, 2].", 2)).toBe("Both say so [1] [2]. ");
});

test("a report of thousands of findings fits a pull request comment, and says what it leaves out", () => {
  const long = "word ".repeat(400);
  const findings = Array.from({ length: 5000 }, (_, index) => ({
    ...{ agent: "security", rule: "code/eval", file: "a.js", line: index + 1, message: long, fix: long },
    severity: index === 4999 ? "critical" : "low",
  }));
  const excepted = findings.map((finding) => ({ finding, reason: long }));
  const report = wholeReport(reviewReport(verdict.parse({ decision: "blocked", findings, excepted, gaps: [long] })));
  expect(report.length).toBeLessThan(65_536);
  expect(report).toContain("### Critical\n\n- `a.js:5000`");
  const listed = report.match(/\*\*Fix:\*\*/g)!.length;
  expect(report).toContain(`Not listed here: ${(5000 - listed).toLocaleString("en")} more findings.`);
});

test("an answer numbers its sources and quotes them letter for letter", () => {
  const passages = [
    { source: "handbook.md", location: "Retention, lines 3-4", quote: "Logs are kept for 90 days.", score: 2 },
    { source: "notes.md", quote: "Set `keep_days`\nto **90**.", score: 1 },
  ];
  const report = wholeReport(answerReport("How long?", { passages, engine: "rules", skipped: [], notes: [] }));
  expect(report).toContain("**[1]** `handbook.md`, Retention, lines 3-4\n\n> Logs are kept for 90 days.");
  expect(report).toContain("**[2]** `notes.md`\n\n```text\nSet `keep_days`\nto **90**.\n```");
});
