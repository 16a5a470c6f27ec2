import { afterAll, describe, expect, test } from "bun:test";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as fc from "fast-check";
import { matchesName, matchesPath } from "../../agents/common/patterns.ts";
import { judge, loadPolicy } from "../../agents/common/policy.ts";

const folder = mkdtempSync(join(tmpdir(), "mesh-policy-"));
afterAll(() => rmSync(folder, { recursive: true }));

async function load(content, extension = "yaml") {
  const path = join(folder, `${crypto.randomUUID()}.${extension}`);
  await Bun.write(path, content);
  return loadPolicy(path);
}

const finding = (fields) => ({
  ...{ agent: "security", rule: "secret/token", severity: "critical", file: "src/a.ts", line: 1 },
  ...{ message: "A token is added.", fix: "Remove it.", ...fields },
});

describe("the policy file", () => {
  const yaml = "thresholds:\n  block: high\nexceptions:\n  - path: café/\n    reason: Übung\n";
  const json = '{\n\t"thresholds": {"block": "high"},\n\t"exceptions": [{"path": "café/", "reason": "Übung"}]\n}';

  test.each([
    ["YAML", yaml, "yaml"],
    ["YAML with a BOM and CRLF", `\uFEFF${yaml.replaceAll("\n", "\r\n")}`, "yml"],
    ["YAML in UTF-16", Buffer.from(`\uFEFF${yaml}`, "utf16le"), "yaml"],
    ["YAML in a legacy code page", Buffer.from(yaml, "latin1"), "yaml"],
    ["YAML with a document mark and empty keys", `---\n${yaml}licenses:\npaths:\n  protected:\n`, "yaml"],
    ["YAML pasted from a web page", yaml.replaceAll(" ", "\u00a0").replace("high", "High"), "yaml"],
    ["JSON", json, "json"],
    ["JSON under another name", json, "txt"],
    ["JSON with a comment and a trailing comma", `// ours: strict\n${json.replace("]\n", "],\n")}`, "json"],
  ])("reads the same as %s", async (_, content, extension) => {
    expect(await load(content, extension)).toEqual({
      ...(await loadPolicy("")),
      thresholds: { block: "high", review: "medium" },
      exceptions: [{ path: "café/", reason: "Übung" }],
    });
  });

  test("with only comments gives the defaults", async () => {
    expect(await load("# nothing yet\n")).toEqual(await loadPolicy(""));
  });

  test.each([
    ["licences: {}", 'unknown key "licences". The keys here are thresholds, licenses'],
    ["paths: {protect: [a]}", 'paths has the unknown key "protect"'],
    ["thresholds: {block: severe}", "thresholds.block must be one of critical"],
    ["thresholds: {block: low}", "review must not be above block"],
    ["licenses: {deny: [GPLv3]}", 'licenses.deny[0] "GPLv3" matches no SPDX identifier'],
    ["licenses: {deny: GPL-3.0}", "licenses.deny must be a list"],
    ["exceptions: [{rule: secret}]", "exceptions[0].reason must be given"],
    ["exceptions: [{reason: because}]", "must have a rule, a path or mentions"],
    ["exceptions: [{rule: a, reason: b, expires: 01/02/2030}]", "must be a date such as"],
    ["paths: {protected: ['!src']}", 'cannot start with "!"'],
    ["paths: {protected: [“*.sql”]}", "is in curly quotes"],
    ["paths: {}\npaths: {}", "unique at line 2"],
    ["paths:\n  protected:\n    - *.sql", 'starts with "*" needs quotes'],
    ["paths:\n\tprotected: []", "line 2"],
    ["\n", "It is empty"],
    ["just words", "The file must hold keys with values"],
  ])("refuses %j", async (content, message) => {
    await expect(load(content)).rejects.toThrow(message);
  });

  test("refuses a repeated key in JSON, a missing file and a huge one", async () => {
    await expect(load('{"paths": {}, "paths": {}}', "json")).rejects.toThrow("unique");
    await expect(loadPolicy(join(folder, "none.yaml"))).rejects.toThrow(/MESH_POLICY.*none\.yaml.*no such file/);
    await expect(load("#".repeat(300_000))).rejects.toThrow("256 KiB");
  });

  test("in the manual is valid", async () => {
    const manual = await Bun.file(join(import.meta.dir, "../../docs/policy.md")).text();
    const policy = await load(/```yaml\n(.*?)```/s.exec(manual)![1]);
    expect(policy.licenses.deny).toContain("AGPL-*");
  });
});

describe("judging", () => {
  test.each([
    ["{}", "critical", "blocked"],
    ["{}", "high", "needs-review"],
    ["{}", "medium", "needs-review"],
    ["{}", "low", "approved"],
    ["thresholds: {block: high, review: high}", "high", "blocked"],
    ["thresholds: {block: high, review: high}", "medium", "approved"],
    ["thresholds: {block: never}", "critical", "needs-review"],
  ])("under %j, %s is %s", async (content, severity, decision) => {
    const findings = [finding({ severity: "info" }), finding({ severity })];
    expect(judge(findings, await load(content)).decision).toBe(decision);
  });

  test("an exception covers only what matches all its keys, and gives its reason", async () => {
    const policy = await load("exceptions: [{rule: secret, path: fixtures/, reason: Revoked keys}]");
    const covered = finding({ file: "test/fixtures/a.pem" });
    const others = [
      finding({}),
      finding({ file: "fixtures/../src/a.ts" }),
      finding({ file: "fixtures/a.ts", rule: "code/eval" }),
    ];
    expect(judge([covered], policy)).toEqual({
      decision: "approved",
      findings: [],
      excepted: [{ finding: covered, reason: "Revoked keys" }],
    });
    expect(judge([covered, ...others], policy).findings).toEqual(others);
  });

  test("mentions matches a whole name", async () => {
    const policy = await load("exceptions: [{mentions: sharp, reason: Bought a licence}]");
    const findings = ["sharp", "sharp-cli", "@img/sharp"].map((name) => finding({ message: `About ${name}.` }));
    expect(judge(findings, policy).findings).toEqual(findings.slice(1));
  });

  test("an exception ends on its date", async () => {
    const until = (date) => load(`exceptions: [{rule: secret/*, reason: For now, expires: ${date}}]`);
    expect(judge([finding({})], await until("2001-01-01")).decision).toBe("blocked");
    expect(judge([finding({})], await until("2999-01-01")).decision).toBe("approved");
  });
});

describe("patterns", () => {
  test.each([
    ["CODEOWNERS", ".github/CODEOWNERS", true],
    ["*.sql", "db/.old/1.sql", true],
    ["infra/", "infra/prod/main.tf", true],
    ["/infra", "apps/infra/main.tf", false],
    ["./src/auth", "src/auth/login.ts", true],
    ["src\\auth", "src/auth/login.ts", true],
    ["src/auth", "src/authors.ts", false],
    [".github/workflows/**", ".github/workflows/ci.yml", true],
  ])("%s against %s is %p", (pattern, path, expected) => {
    expect(matchesPath(pattern, path)).toBe(expected);
  });

  test("a name matches as the equivalent regular expression does", async () => {
    const over = (...letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 });
    const agrees = (pattern, name) =>
      matchesName(pattern, name) === new RegExp(`^${pattern.replaceAll("*", ".*")}$`, "i").test(name);
    await fc.assert(fc.property(over("a", "B", "*"), over("A", "b"), agrees), { seed: 1, numRuns: 1000 });
  });
});
