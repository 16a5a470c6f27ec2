import { describe, expect, test } from "bun:test";
import sarifSchema from "@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json";
import { type Agent, agent, Fatal } from "a2a-mesh";
import Ajv from "ajv";
import addFormats from "ajv-formats";
import compliance from "../../agents/compliance/index.ts";
import coordinator from "../../agents/coordinator/index.ts";
import research from "../../agents/research/index.ts";
import security from "../../agents/security/index.ts";
import writer from "../../agents/writer/index.ts";
import { diffAdding, examplesIn, scratchFolder } from "../support/model-agents.ts";
import { asCaller, filePart, startModelMesh, withOptions } from "../support/model-mesh.ts";
import { githubToken } from "../support/secrets.ts";

const TEAM = [coordinator, security, compliance, research, writer];
const CLEAN = diffAdding("sum.js", "export const sum = (a, b) => a + b;");
const RISKY = (await examplesIn("reviews.md", "diff"))[0]!;
const LEAKY = diffAdding("src/ci.ts", "// Deploys.", `const token = "${githubToken()}";`);
const [DOCUMENTED_VERDICT, metadata] = (await examplesIn("reviews.md", "json")).map((example) => JSON.parse(example));
const ASK = { metadata };

function teamWith(name: string, run?: Agent["run"]): Agent[] {
  const others = TEAM.filter(({ profile }) => profile.name !== name);
  return run ? [...others, agent({ name, description: "A stand-in." }, run)] : others;
}

function fail(): never {
  throw new Fatal("Out of order.");
}

function sarifOf(task: any): string {
  return Buffer.from(task.parts("findings.sarif")[0].raw, "base64").toString();
}

function validSarif(text: string): any {
  // The schema is draft 4, which differs from later drafts only in these two keys.
  const { $schema: _draft, id: _id, ...schema } = sarifSchema as any;
  const validate = addFormats(new Ajv({ strict: false, unicodeRegExp: false })).compile(schema);
  const log = JSON.parse(text);
  expect(validate(log) || validate.errors).toBe(true);
  return log.runs[0];
}

test("a greeting is answered from the live cards, with no other worker", async () => {
  const poet = agent({ name: "poet", description: "Answers in verse." }, () => "Roses.");
  await using mesh = await startModelMesh({ agents: [coordinator, poet] });
  const task = await mesh.run("coordinator", "Hi, what can you do?");
  expect(task.state).toBe("completed");
  expect(task.text()).toContain("`poet` (1 worker): Answers in verse.");
});

describe("a review", () => {
  test("approves an ordinary change", async () => {
    await using mesh = await startModelMesh({ agents: TEAM });
    const task = await mesh.run("coordinator", [filePart("fix.patch", CLEAN)]);
    expect(task.view.artifacts.map(({ id }) => id)).toEqual(["report", "findings.sarif", "verdict"]);
    expect(task.data("verdict")).toMatchObject({ decision: "approved", findings: [] });
    expect(task.data("verdict").agents[0]).toMatchObject({ name: "security", state: "completed", engine: "rules" });
    expect(task.text("report")).toStartWith("## Review: Approved\n\nNo findings in 1 changed file (+1 −0).");
    expect(validSarif(sarifOf(task)).results).toEqual([]);
  });

  test("gives the documented verdict", async () => {
    await using mesh = await startModelMesh({ agents: TEAM });
    expect((await mesh.run("coordinator", RISKY)).data("verdict")).toMatchObject(DOCUMENTED_VERDICT);
  });

  test("blocks a secret at its line, shows each specialist's progress, and never repeats the secret", async () => {
    await using mesh = await startModelMesh({ agents: TEAM });
    const task = await mesh.run("coordinator", LEAKY);
    const [_request, ...events]: any[] = await mesh.events(task.id);
    expect(task.data("verdict")).toMatchObject({ decision: "blocked", findings: [{ file: "src/ci.ts", line: 2 }] });
    expect(task.text("report")).toContain("### Critical\n\n- `src/ci.ts:2`");
    expect(events.map((event) => event.status?.from?.agent)).toEqual(
      expect.arrayContaining(["security", "compliance", "research", "writer"]),
    );
    expect(JSON.stringify(events) + sarifOf(task)).not.toContain(githubToken().slice(8));
  });

  test("puts odd file names and exceptions into valid SARIF", async () => {
    using scratch = scratchFolder();
    const policy = scratch.write(
      "policy.json",
      JSON.stringify({ exceptions: [{ path: "src/**", reason: "Revoked." }] }),
    );
    await using mesh = await startModelMesh({ agents: TEAM, env: { MESH_POLICY: policy } });
    const task = await mesh.run("coordinator", LEAKY + RISKY.replaceAll("app.py", "c:100%#[é].py"));
    const [standing, suppressed] = validSarif(sarifOf(task)).results;
    expect(standing.locations[0].physicalLocation).toEqual({
      artifactLocation: { uri: "c%3A100%25%23%5B%C3%A9%5D.py" },
      region: { startLine: 2 },
    });
    expect(suppressed.suppressions).toEqual([{ kind: "external", justification: "Revoked." }]);
    expect(task.data("verdict").decision).toBe("needs-review");
  });

  test.each([
    ["empty", ""],
    ["cut off", diffAdding("a.js", "one();", "two();", "three();").replace("+two();\n+three();\n", "")],
  ])("never approves a diff that is %s, and asks no one to", async (_, diff) => {
    await using mesh = await startModelMesh({ agents: TEAM });
    const task = await mesh.run("coordinator", [filePart("fix.diff", diff)], ASK);
    expect(task.data("verdict").decision).toBe("needs-review");
    expect(task.text("report")).toContain("The review is incomplete");
    expect(validSarif(sarifOf(task)).invocations[0].executionSuccessful).toBe(false);
  });

  test("says once what went unread, and masks a secret in a file's name", async () => {
    await using mesh = await startModelMesh({ agents: TEAM });
    const binary = "diff --git a/logo.png b/logo.png\nBinary files a/logo.png and b/logo.png differ\n";
    const cut = diffAdding(`${githubToken()}/package.json`, '"license": "GPL-3.0",', "}").replace("+}\n", "");
    const task = await mesh.run("coordinator", binary + cut);
    expect(task.data("verdict").findings).toMatchObject([{ agent: "compliance", file: "[masked]/package.json" }]);
    expect(task.text("report").match(/binary file|is cut off/gi)).toEqual(["is cut off", "binary file"]);
    expect(JSON.stringify(task.view.artifacts) + sarifOf(task)).not.toContain(githubToken().slice(8));
  });

  test("reads fenced code that is no diff as code, at its line in the message", async () => {
    await using mesh = await startModelMesh({ agents: TEAM });
    const task = await mesh.run("coordinator", "Here's my code. Is it safe?\n```js\nbox.innerHTML = name;\n```\n");
    expect(task.data("verdict")).toMatchObject({ decision: "needs-review", findings: [{ cwe: "CWE-79", line: 3 }] });
  });

  test("counts findings that are too many to list", async () => {
    const finding = { agent: "security", rule: "a/b", file: "sum.js", line: 1, message: "word ".repeat(60), fix: "" };
    const findings = [...Array(15_000).fill({ ...finding, severity: "low" }), { ...finding, severity: "critical" }];
    await using mesh = await startModelMesh({ agents: teamWith("security", () => ({ findings })) });
    const verdict = (await mesh.run("coordinator", CLEAN)).data("verdict");
    expect([verdict.decision, verdict.findings[0].severity]).toEqual(["blocked", "critical"]);
    expect(verdict.findings.length + verdict.omitted).toBe(15_001);
  });
});

describe("when an agent fails", () => {
  test.each([
    ["throws", fail],
    ["returns nonsense", () => "Looks good."],
  ])("a specialist that %s is named, nothing is approved, and the others' findings survive", async (_, run) => {
    await using mesh = await startModelMesh({ agents: teamWith("compliance", run) });
    const clean = await mesh.run("coordinator", CLEAN);
    expect(clean.data("verdict").decision).toBe("needs-review");
    expect(clean.data("verdict").agents[1]).toMatchObject({ name: "compliance", state: "failed" });
    expect(clean.text("report")).toContain("`compliance` failed");
    expect((await mesh.run("coordinator", LEAKY)).data("verdict").decision).toBe("blocked");
  });

  test("the verdict comes within the request's timeout, though a specialist has no worker", async () => {
    await using mesh = await startModelMesh({ agents: teamWith("security") });
    const verdict = (await mesh.run("coordinator", CLEAN, withOptions({ timeout: "5s" }))).data("verdict");
    expect(verdict.decision).toBe("needs-review");
    expect(verdict.agents[0]).toMatchObject({ name: "security", state: "timed-out" });
  });

  test("research is not needed for an approval, but is for an answer", async () => {
    await using mesh = await startModelMesh({ agents: teamWith("research", fail) });
    expect((await mesh.run("coordinator", CLEAN)).data("verdict").decision).toBe("approved");
    const question = await mesh.run("coordinator", "How long do we keep logs?");
    expect(question).toMatchObject({ state: "failed", status: expect.stringContaining("Out of order.") });
  });

  test("the report arrives whole though the writer breaks off", async () => {
    const agents = teamWith("writer", async (task) => {
      await task.write("Half a rep");
      fail();
    });
    await using mesh = await startModelMesh({ agents });
    const task = await mesh.run("coordinator", LEAKY);
    expect(task.text("report")).toStartWith("## Review: Blocked");
    expect(task.data("verdict").agents.at(-1)).toMatchObject({ name: "writer", state: "failed" });
  });
});

describe("approval", () => {
  test.each([
    ["approve", "approved"],
    ["No, use int()", "blocked"],
  ])("%j ends the review as %s, after an unclear answer was asked again", async (text, decision) => {
    await using mesh = await startModelMesh({ agents: TEAM });
    const paused = await mesh.run("coordinator", RISKY, { ...ASK, ...asCaller("ann") });
    expect(paused).toMatchObject({ state: "input-required", status: expect.stringContaining("`app.py:2`") });
    const reply = { taskId: paused.id, ...asCaller("ann") };
    expect((await mesh.run("coordinator", "Is it bad?", reply)).state).toBe("input-required");

    const task = await mesh.run("coordinator", text, reply);
    expect(task.data("verdict")).toMatchObject({ decision, findings: [{ line: 2 }], approval: { by: "ann" } });
    expect(task.text("report")).toContain(
      `by \`ann\` at \`${new Date(task.data("verdict").approval.at).toISOString()}\``,
    );
  });

  test("no one is asked about a change that is plainly approved or blocked", async () => {
    await using mesh = await startModelMesh({ agents: TEAM });
    expect((await mesh.run("coordinator", CLEAN, ASK)).data("verdict").decision).toBe("approved");
    expect((await mesh.run("coordinator", LEAKY, ASK)).data("verdict").decision).toBe("blocked");
  });
});

test("a question is answered with citations, or said to have no answer", async () => {
  await using mesh = await startModelMesh({ agents: TEAM });
  const handbook = filePart("handbook.md", "# Retention\n\nAudit logs are kept for ninety days.\n");
  const ask = (text: string) => mesh.run("coordinator", [{ text }, handbook]);
  const answered = await ask("How long are audit logs kept?");
  expect(answered.view.artifacts.map(({ id }) => id)).toEqual(["report"]);
  expect(answered.text("report")).toMatch(/\*\*\[1\]\*\* `handbook.md`.*Audit logs are kept for ninety days\./s);
  expect((await ask("Who feeds the zebras?")).text("report")).toContain("The sources have no answer");
});

test("words that are no question are answered if the knowledge folder can", async () => {
  using scratch = scratchFolder();
  scratch.write("jobs.md", "# Retry policy\n\nA failed job is retried three times.\n");
  await using mesh = await startModelMesh({ agents: TEAM, env: { MESH_KNOWLEDGE_DIR: scratch.folder } });
  for (const text of ["Summarise our retry policy", "retry policy", "Give me the retry policy in two sentences"]) {
    expect((await mesh.run("coordinator", text)).text("report")).toContain("retried three times");
  }
  expect((await mesh.run("coordinator", "Nice weather today.")).text()).toStartWith("I review changes");
});

test("words that are no question do not wait for a research worker", async () => {
  await using mesh = await startModelMesh({ agents: [coordinator] });
  expect((await mesh.run("coordinator", "retry policy")).text()).toStartWith("I review changes");
});

test("the writer alone says what it takes, and names the fault in a verdict", async () => {
  await using mesh = await startModelMesh({ agents: [writer] });
  expect((await mesh.run("writer", "Hello.")).text()).toContain("Send a verdict as a data part");
  const task = await mesh.run("writer", [{ data: { decision: "fine", findings: [] } }]);
  expect(task).toMatchObject({ state: "failed", status: expect.stringContaining("decision") });
});
