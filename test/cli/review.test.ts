import { afterAll, describe, expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { cleanEnv, ROOT, sandbox } from "../support/processes.ts";
import { githubToken } from "../support/secrets.ts";

const box = sandbox({ BUN_RUNTIME_TRANSPILER_CACHE_PATH: "0" });
afterAll(() => box[Symbol.asyncDispose]());

const adding = (path: string, lines: string[]) =>
  `diff --git a/${path} b/${path}\n--- a/${path}\n+++ b/${path}\n@@ -10,1 +10,${lines.length + 1} @@\n // start\n${lines.map((line) => `+${line}\n`).join("")}`;
const token = githubToken("review");
const harmless = adding("sum.ts", ["export const sum = (a, b) => a + b;"]);
const leaking = adding("src/café.ts", ["const port = 80;", `const token = "${token}";`]);
const risky = adding("run.js", ["eval(request.body);"]);

describe("in a throw-away mesh", () => {
  test("approves a harmless diff, whatever a gateway's settings say, and leaves no file", async () => {
    await using empty = sandbox({ BUN_RUNTIME_TRANSPILER_CACHE_PATH: "0" });
    let proxied = 0;
    using proxy = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response(String(++proxied)) });
    const taken = String(proxy.port);
    const env = {
      AMQP_URL: `amqp://127.0.0.1:${taken}`,
      PORT: "not a port",
      MESH_GRPC_PORT: taken,
      MESH_API_KEYS: "ci:0123456789abcdef0123",
      MESH_CARD_KEY: "missing.pem",
      HTTP_PROXY: proxy.url.href,
    };
    const { code, stdout, stderr } = await empty.run(["review"], { stdin: harmless, env });
    expect([code, proxied, readdirSync(empty.dir)]).toEqual([0, 0, []]);
    expect(stdout).toStartWith("## Review: Approved");
    expect(stderr).toMatch(/^security: /m);
  });

  test("blocks a token at its line in a UTF-16 file, and shows the token nowhere", async () => {
    await Bun.write(join(box.dir, "change"), Buffer.from(`\ufeff${leaking.replaceAll("\n", "\r\n")}`, "utf16le"));
    const args = ["review", "change", "--json", "--sarif", "out/f.sarif", "--markdown", "r.md"];
    const { code, stdout, stderr } = await box.run(args, { env: { MESH_LOG_LEVEL: "debug" } });
    const [sarif, report] = await Promise.all(["out/f.sarif", "r.md"].map((n) => Bun.file(join(box.dir, n)).text()));
    expect(code).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({ decision: "blocked", findings: [{ file: "src/café.ts", line: 12 }] });
    expect(JSON.parse(sarif!).runs[0].results[0].locations[0].physicalLocation.region.startLine).toBe(12);
    expect(report).toContain("Blocked");
    expect(stdout + stderr + sarif + report).not.toContain(token.slice(8));
  });

  test("gives all of a large output to a slow pipe", async () => {
    await Bun.write(
      join(box.dir, "many.diff"),
      Array.from({ length: 20 }, (_, n) => adding(`${"deep/".repeat(40)}${n}.js`, Array(15).fill("eval(text);"))),
    );
    // The reader starts only after the output is ready, which the report's file shows.
    const script = `("$0" "$1" review many.diff -q --sarif - --markdown done.md; echo $? > code) |
      (until [ -e done.md ] || [ -e code ]; do sleep 0.05; done; sleep 0.3; cat)`;
    const shell = Bun.spawn(["sh", "-c", script, process.execPath, join(ROOT, "scripts/cli/main.ts")], {
      cwd: box.dir,
      env: cleanEnv(box.dir),
    });
    const text = await shell.stdout.text();
    expect(text.length).toBeGreaterThan(128 * 1024);
    expect(JSON.parse(text).runs[0].results).toHaveLength(300);
    expect(await Bun.file(join(box.dir, "code")).text()).toBe("3\n");
  });
});

describe("at a gateway", async () => {
  const { url } = await box.start();
  const review = (args: string[], stdin?: string | Uint8Array) => box.run(["review", "--url", url, ...args], { stdin });

  test.each([
    ["nothing", [], "", "the input is empty"],
    ["a question", [], "What can you do?", "holds no unified diff"],
    ["a commit without changes", ["--json"], `commit ${"a".repeat(40)}\n\n    Nothing\n`, "Could not review"],
    ["a missing file", ["gone.diff"], "", "gone.diff cannot be read: there is no such file"],
    ["a folder", ["."], "", "it is a folder"],
    ["too much", [], "+".repeat(8 << 20), "at most 10 MiB"],
    ["two outputs at once", ["--json", "--sarif", "-"], harmless, "Only one output"],
    ["an unknown option", ["--jsno"], harmless, "Usage: a2a-mesh review"],
  ])("cannot review %s", async (_, args, stdin, message) => {
    const { code, stdout, stderr } = await review(args, stdin);
    expect([code, stdout]).toEqual([2, ""]);
    expect(stderr).toContain(message);
  });

  test("does not approve a diff that is cut off, or one beside a file that is no diff", async () => {
    await Bun.write(join(box.dir, "notes.txt"), "Hello");
    const cut = await review([], harmless.slice(0, harmless.lastIndexOf("+export")));
    const mixed = await review(["-", "notes.txt"], harmless);
    expect([cut.code, mixed.code]).toEqual([3, 3]);
  });

  test("waits with --ask until a person decides", async () => {
    const waiting = box.spawn(["review", "--ask", "--json"], { MESH_URL: url }, risky);
    const [, id] = await waiting.says(/a2a-mesh answer (\S+)/);
    await box.run(["answer", id!, "yes", "--detach", "--url", url]);
    expect(await waiting.exited).toBe(0);
    expect(JSON.parse(waiting.output.stdout)).toMatchObject({ decision: "approved", approval: { approved: true } });
  });
});
