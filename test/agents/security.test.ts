import { afterAll, afterEach, describe, expect, test } from "bun:test";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { zipSync } from "fflate";
import { changeOrAdded } from "../../agents/common/change.ts";
import { review as reviewShape } from "../../agents/common/finding.ts";
import { Audit } from "../../agents/security/audit.ts";
import { checkSecurity, checkSettings } from "../../agents/security/check.ts";
import { checkCode } from "../../agents/security/code/check.ts";
import { failedExamples, loadRules } from "../../agents/security/code/load.ts";
import { changedDependencies } from "../../agents/security/dependencies/read.ts";
import { compareVersions } from "../../agents/security/dependencies/versions.ts";
import security from "../../agents/security/index.ts";
import { startMesh } from "../support/mesh.ts";
import { githubToken, noise, privateKeyLines } from "../support/secrets.ts";

const root = mkdtempSync(join(tmpdir(), "mesh-security-"));
const saved = { MESH_RULES: process.env.MESH_RULES, MESH_OSV: process.env.MESH_OSV };
afterAll(() => rmSync(root, { recursive: true }));
afterEach(() => {
  for (const [name, value] of Object.entries(saved)) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
});

/** One hunk at line 10, from lines that carry their marks. */
function diffOf(path: string, ...lines: string[]) {
  const count = (mark: string) => lines.filter((line) => !line.startsWith(mark)).length;
  return `--- a/${path}\n+++ b/${path}\n@@ -10,${count("+")} +10,${count("-")} @@\n${lines.join("\n")}\n`;
}

function saveAs(name: string, content: string | Uint8Array) {
  const path = join(mkdtempSync(join(root, "setting-")), name);
  writeFileSync(path, content);
  return path;
}

const changeOf = (text: string, files: File[] = []) => changeOrAdded({ text, files, data: [] });
const review = async (text: string, files: File[] = []) =>
  reviewShape.parse(await checkSecurity(await changeOf(text, files)));
const brief = ({ findings }) => findings.map(({ severity, rule, line }) => `${severity} ${rule} ${line}`);
const found = async (path: string, ...lines: string[]) => brief(await review(diffOf(path, ...lines)));

test("the agent reviews a diff in a mesh, and never shows the token", async () => {
  await using mesh = await startMesh({ agents: [security] });
  const task = await mesh.run("security", diffOf("src/ci.ts", " start();", `+exec(cmd + "${githubToken()}");`));
  expect(task.state).toBe("completed");
  expect(brief(task.data())).toEqual(["critical secret/github-token 11", "high code/js-shell-command 11"]);
  expect(task.data()).toMatchObject({ skipped: ["advisories"], incomplete: false });
  expect(JSON.stringify(task.data())).not.toContain(githubToken().slice(4, 12));
}, 60_000);

test("a cut-off diff keeps its findings and is incomplete", async () => {
  const result = await review(diffOf("a.js", "+eval(text)", "+more()", "+more()").replace(/(\+more\(\)\n)+/, ""));
  expect(brief(result)).toEqual(["high code/js-eval 10"]);
  expect(result.incomplete).toBe(true);
});

describe("secrets", () => {
  test("a made-up password blocks in source only, and a provider's token everywhere", async () => {
    const line = `+password = "${noise(9)}7!"`;
    expect(await found("app.py", line)).toEqual(["critical secret/password 10"]);
    expect(await found("README.md", line)).toEqual(["low secret/password 10"]);
    expect(await found("tests/../app.py", line)).toEqual(["critical secret/password 10"]);
    expect(await found("tests/a.py", `+# ${githubToken()}`)).toEqual(["critical secret/github-token 10"]);
  });

  test("one that is removed, untouched or only moved does not block", async () => {
    const [a, b] = [githubToken("a"), githubToken("b")];
    expect(await found("a.sh", ` use ${a}`, `-use ${b}`, "+use $TOKEN")).toEqual([]);
    expect(await found("a.sh", `-use ${a}`, `+  use ${a}`)).toEqual(["low secret/github-token 10"]);
  });

  test("a key whose body alone changes is found there", async () => {
    const [header, first, ...rest] = privateKeyLines();
    const lines = [` ${header}`, `-${noise(64)}`, `+${first}`, ...rest.map((line) => ` ${line}`)];
    expect(await found("id.pem", ...lines)).toEqual(["critical secret/private-key 11"]);
  });

  test("a flood of findings is bounded, and keeps the gravest", async () => {
    const lines = Array.from({ length: 1200 }, () => "+FROM node:latest");
    const result = await review(diffOf("Dockerfile", ...lines) + diffOf("z.txt", `+${githubToken()}`));
    expect(result.findings).toHaveLength(1000);
    expect(result.findings[0]!.rule).toBe("secret/github-token");
    expect(result.notes.join()).toContain("(201) are left out");
  }, 60_000);

  test("a very long line hides nothing, and timers run meanwhile", async () => {
    let ticks = 0;
    const timer = setInterval(() => ticks++, 1);
    const filler = "a = b + 1; ".repeat(50_000);
    const result = await found("bundle.js", `+${filler}eval(x); t = "${githubToken()}"; ${filler}`);
    clearInterval(timer);
    expect(result).toEqual(["critical secret/github-token 10", "high code/js-eval 10"]);
    expect(ticks).toBeGreaterThan(1);
  }, 60_000);
});

describe("code rules", () => {
  test("every built-in rule keeps to its examples", async () => {
    const { code, lines } = await loadRules("");
    expect(code.length).toBeGreaterThan(0);
    for (const rule of [...code, ...lines]) expect(await failedExamples(rule)).toEqual([]);
  }, 60_000);

  test.each([
    [
      "comments switch nothing off",
      "a.py",
      ["+eval(text)  # nosec nosemgrep ast-grep-ignore"],
      ["high code/py-eval 10"],
    ],
    ["old code does not count", "a.js", [" eval(text);", "+log(text);"], []],
    ["nor does reformatted code", "a.js", ["-eval(a+b)", "+  eval(a + b);"], []],
    ["a second copy counts", "a.js", ["-eval(a)", "+eval(a);", "+eval(a);"], ["high code/js-eval 11"]],
    ["a changed argument counts", "a.js", [" exec(", "-  'ls',", "+  line,", " );"], ["high code/js-shell-command 11"]],
    ["a changed callback does not", "a.js", [" exec(line, () => {", "+  log();", " });"], []],
    [
      "a call left open",
      "a.js",
      [" }", "+cp.exec('ls ' + a, function (error) {", "   if (error) {"],
      ["high code/js-shell-command 11"],
    ],
    [
      "an option in Go",
      "a.go",
      [" \tA: 1,", "+\tInsecureSkipVerify: true,", " }"],
      ["medium code/go-tls-unverified 11"],
    ],
    ["an option in Python", "a.py", ["     url,", "+    verify=False,", " )"], ["medium code/py-tls-unverified 11"]],
    [
      "after a docstring's end",
      "a.py",
      ["     Text.", '     """', "+    eval(a)", '+    """More."""'],
      ["high code/py-eval 12"],
    ],
    ["inside a comment", "a.ts", ["  * Never write", "+ * eval(text)", "  */"], []],
    ["a page's script", "a.html", ["+<p>eval(a)</p>", "+<script>", "+eval(b)", "+</script>"], ["high code/js-eval 12"]],
    ["a doubt in a test", "a.test.ts", ["+box.innerHTML = page;"], ["low code/js-html-sink 10"]],
    [
      "a continued command",
      "Dockerfile",
      ["+RUN true && \\", "+  curl https://example.com \\", "+  | sh"],
      ["medium build/download-into-shell 11"],
    ],
  ])("%s", async (_, path, lines, expected) => {
    expect(await found(path, ...lines)).toEqual(expected);
  });

  test("an expression thousands of levels deep does not end the process", async () => {
    const chain = `+page = ${'"<a>"+b+'.repeat(1400)}c;`;
    expect(await found("a.js", chain, "+eval(page);")).toContain("high code/js-eval 11");
  }, 60_000);

  test("pasted code is checked without a file name", async () => {
    expect(brief(await review("import os\nos.system(line)\n"))).toEqual(["high code/py-shell-command 2"]);
  });

  test("outsiders' text counts in a workflow's script, and not under env", async () => {
    const title = "${{ github.event.issue.title }}";
    const step = ["+- run: |", `+    echo: "${title}"`, "+  env:", `+    TITLE: ${title}`];
    expect(await found(".github/workflows/a.yml", ...step)).toEqual(["high ci/script-injection 11"]);
  });

  test("of a series, the code that remains counts, and every secret", async () => {
    const mail = (diff: string) => `From ${"1".repeat(40)} Mon Sep 17 00:00:00 2001\n\n${diff}`;
    const lines = [`use("${githubToken()}")`, "exec(a)", "eval(b)"];
    const first = diffOf("a.js", " start()", ...lines.map((line) => `+${line}`));
    const second = diffOf("a.js", " start()", ...lines.map((line) => `-${line}`), "+eval(b);");
    expect(brief(await review(mail(first) + mail(second)))).toEqual([
      "critical secret/github-token 11",
      "high code/js-eval 11",
    ]);
  });
});

describe("MESH_RULES", () => {
  const rule = {
    id: "team/no-debug",
    language: "python",
    severity: "medium",
    cwe: "CWE-489",
    message: "A breakpoint is left in.",
    fix: "Remove it.",
    rule: { pattern: "breakpoint()" },
    examples: { match: ["breakpoint()"], ignore: ["point()"] },
  };

  test("adds the manual's example, saved as Windows saves it", async () => {
    const manual = await Bun.file(join(import.meta.dir, "../../docs/security-rules.md")).text();
    const example = /```yaml\n(.*?)```/s.exec(manual)![1]!;
    process.env.MESH_RULES = join(
      saveAs("team.yml", Buffer.from(`\uFEFF${example.replaceAll("\n", "\r\n")}`, "utf16le")),
      "..",
    );
    expect(await found("a.py", "+breakpoint()", "+eval(a)")).toEqual([
      "high code/py-eval 11",
      "medium team/breakpoint 10",
    ]);
  });

  test("replaces a built-in rule of the same id", async () => {
    process.env.MESH_RULES = saveAs("team.json", JSON.stringify({ rules: [{ ...rule, id: "code/py-eval" }] }));
    expect(await found("a.py", "+breakpoint()", "+eval(a)")).toEqual(["medium code/py-eval 10"]);
  });

  test.each([
    [{ cwe: undefined }, /MESH_RULES: .*team\/no-debug.*cwe/],
    [{ rule: { pattern: "other()" } }, /does not match its example/],
    [{ rule: { kind: "no_such_kind" } }, /MESH_RULES: Rule "team\/no-debug"/],
  ])("refuses a rule with %j", async (fault, message) => {
    process.env.MESH_RULES = saveAs("team.json", JSON.stringify({ rules: [{ ...rule, ...fault }] }));
    await expect(checkSettings()).rejects.toThrow(message);
  });
});

describe("dependencies", () => {
  test.each([
    ["package.json", ['+  "version": "2.0.0",', '   "dependencies": {', '+    "pad": "^1.2.3",'], "npm pad 1.2.3 12"],
    [
      "package-lock.json",
      [' "node_modules/a/node_modules/@s/pad": {', '-  "version": "1.0.0",', '+  "version": "1.2.3",'],
      "npm @s/pad 1.2.3 11",
    ],
    ["yarn.lock", ['+"@s/pad@^1.0.0", "@s/pad@^1.2.0":', '+  version "1.2.3"'], "npm @s/pad 1.2.3 11"],
    ["pnpm-lock.yaml", ["+  '@s/pad@1.2.3(react@18.0.0)':"], "npm @s/pad 1.2.3 10"],
    ["bun.lock", ['+    "pad": ["pad@1.2.3", "", {}, ""],'], "npm pad 1.2.3 10"],
    ["requirements-dev.txt", ["+# old==1.0", "+Pad[fast]==1.2 ; python_version > '3'"], "PyPI Pad 1.2 11"],
    ["pyproject.toml", [" [project]", '+version = "2.0"', '+dependencies = ["pad>=1.2"]'], "PyPI pad 1.2 12"],
    ["uv.lock", [' name = "pad"', '+version = "1.2"'], "PyPI pad 1.2 11"],
    ["go.mod", ["+go 1.22", "+\texample.com/pad v1.2.3 // indirect"], "Go example.com/pad 1.2.3 11"],
    ["Cargo.toml", [" [dependencies]", '+pad = { version = "1.2.3", features = [] }'], "crates.io pad 1.2.3 11"],
    ["Gemfile.lock", ["+    pad (1.2.3)", "+      rack (>= 2)"], "RubyGems pad 1.2.3 10"],
    ["composer.lock", [' "name": "s/pad",', '+"version": "v1.2.3",'], "Packagist s/pad 1.2.3 11"],
    [
      "pom.xml",
      [" <groupId>s</groupId>", " <artifactId>pad</artifactId>", "+<version>1.2</version>"],
      "Maven s:pad 1.2 12",
    ],
    ["build.gradle", ["+implementation 's:pad:1.2'"], "Maven s:pad 1.2 10"],
    ["a.csproj", ['+<PackageReference Include="Pad" Version="1.2.3" />'], "NuGet Pad 1.2.3 10"],
  ])("are read from %s", async (path, lines, expected) => {
    const dependencies = changedDependencies((await changeOf(diffOf(path, ...lines))).files[0]!);
    expect(dependencies.map((d) => `${d.ecosystem} ${d.name} ${d.version} ${d.line}`)).toEqual([expected]);
  });

  test("versions are ordered", () => {
    const ordered = [
      "1.0.dev1",
      "1.0a2",
      "1.0rc1",
      "1.0",
      "1.0.post1",
      "1.2.0-beta.2",
      "1.2.0-beta.10",
      "1.2.0",
      "1.10",
      "1!0.1",
    ];
    expect(ordered.toReversed().sort(compareVersions)).toEqual(ordered);
  });

  const record = (id: string, more = {}) => ({
    id,
    summary: "Pads too far",
    affected: [
      {
        package: { ecosystem: "PyPI", name: "left-pad" },
        ranges: [{ type: "ECOSYSTEM", events: [{ introduced: "0" }, { fixed: "1.10" }] }],
      },
    ],
    ...more,
  });
  const records = [
    record("PYSEC-1", { aliases: ["GHSA-1"] }),
    record("GHSA-1", { database_specific: { severity: "HIGH", cwe_ids: ["CWE-20"] } }),
    record("GHSA-2", { withdrawn: "2024-01-01T00:00:00Z" }),
  ];
  const pinning = (version: string) => diffOf("requirements.txt", " old==1.0", `+Left_Pad==${version}`);
  const expected = [
    { rule: "advisory/GHSA-1", severity: "high", line: 11, cwe: "CWE-20", fix: "Use Left_Pad 1.10 or later." },
  ];

  test("are looked up in a zipped export, which is read again when it changes", async () => {
    const zipOf = (all) =>
      zipSync(Object.fromEntries(all.map((r) => [`${r.id}.json`, Buffer.from(JSON.stringify(r))])));
    const zip = saveAs("all.zip", zipOf(records));
    for (const setting of [zip, join(zip, "..")]) {
      process.env.MESH_OSV = setting;
      expect(await review(pinning("1.9"))).toMatchObject({ findings: expected, skipped: [] });
      expect((await review(pinning("1.10"))).findings).toEqual([]);
    }
    writeFileSync(zip, zipOf([record("MAL-1")]));
    expect(brief(await review(pinning("1.9")))).toEqual(["critical advisory/MAL-1 11"]);
  });

  test("are looked up in the API, page by page", async () => {
    const queries: any[] = [];
    using server = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      routes: {
        "/v1/vulns/:id": ({ params }) => Response.json(records.find(({ id }) => id === params.id)),
        "/v1/querybatch": async (request) => {
          queries.push(...((await request.json()) as any).queries);
          const first = { vulns: [{ id: "PYSEC-1" }], next_page_token: "next" };
          return Response.json({ results: [queries.length === 1 ? first : { vulns: [{ id: "GHSA-1" }] }] });
        },
      },
    });
    process.env.MESH_OSV = server.url.href;
    expect((await review(pinning("1.9"))).findings).toMatchObject(expected);
    const query = { package: { name: "Left_Pad", ecosystem: "PyPI" }, version: "1.9" };
    expect(queries).toEqual([query, { ...query, page_token: "next" }]);
  });

  test("a source that fails leaves the review incomplete, and a missing one is refused at the start", async () => {
    using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("", { status: 503 }) });
    for (const setting of [server.url.href, saveAs("all.zip", "not a zip")]) {
      process.env.MESH_OSV = setting;
      expect(await review(pinning("1.9"))).toMatchObject({ skipped: ["advisories"], incomplete: true });
    }
    process.env.MESH_OSV = join(root, "absent");
    await expect(checkSettings()).rejects.toThrow(/MESH_OSV: .* does not exist/);
  });
});

describe("attached SARIF", () => {
  const result = (startLine: number, text: string, more = {}) => ({
    ruleId: "R1",
    message: { text },
    locations: [
      { physicalLocation: { artifactLocation: { uri: "file:///ci/src/my%20app.rb" }, region: { startLine } } },
    ],
    ...more,
  });
  const rules = [{ id: "R1", properties: { "security-severity": "7.5", tags: ["external/cwe/cwe-079"] } }];
  const attach = (...results) => [
    new File(
      [JSON.stringify({ version: "2.1.0", runs: [{ tool: { driver: { name: "Scanner", rules } }, results }] })],
      "a.sarif",
    ),
  ];

  test("is merged at added lines, whatever comments in the code say", async () => {
    const files = attach(result(10, "Old"), result(11, "New", { suppressions: [{ kind: "inSource" }] }));
    const { findings, notes } = await review(diffOf("src/my app.rb", " old", "+new"), files);
    expect(findings).toMatchObject([
      {
        rule: "sarif/R1",
        severity: "high",
        file: "src/my app.rb",
        line: 11,
        message: "New",
        cwe: "CWE-79",
        source: "Scanner",
      },
    ]);
    expect(notes.join()).toContain("not on added lines (1)");
  });

  test("cannot show a secret that it quotes", async () => {
    const password = `${noise(9)}7!`;
    const files = attach(result(10, `Found ${password} and ${githubToken()}`));
    const { findings } = await review(diffOf("src/my app.rb", `+password = "${password}"`), files);
    expect(findings[1]!.message).toBe("Found [masked] and [masked]");
  });

  test("that is damaged leaves the review incomplete", async () => {
    const { incomplete, notes } = await review(diffOf("a.rb", "+new"), [new File(["{"], "a.sarif")]);
    expect(incomplete).toBe(true);
    expect(notes.join()).toContain("a.sarif is not SARIF 2.1.0");
  });
});

test("code rules that run out of time keep their findings, and leave the review incomplete", async () => {
  const { files } = await changeOf(["a.js", "b.js", "c.js"].map((path) => diffOf(path, "+eval(text);")).join(""));
  const deadline = new AbortController();
  const audit = new Audit();
  const report = audit.report.bind(audit);
  audit.report = (finding) => {
    report(finding);
    if (finding.file === "b.js") deadline.abort();
  };
  await checkCode(files, (await loadRules()).code, audit, deadline.signal);
  expect(await audit.conclude()).toMatchObject({
    findings: [{ file: "a.js" }, { file: "b.js" }],
    notes: [expect.stringContaining("ran out of time in b.js")],
    incomplete: true,
  });
});
