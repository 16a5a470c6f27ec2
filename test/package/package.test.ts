import { afterAll, describe, expect, test } from "bun:test";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import manifest from "../../package.json";
import { ROOT } from "../support/processes.ts";
import { githubToken } from "../support/secrets.ts";
import { until } from "../support/until.ts";

const temp = mkdtempSync(join(tmpdir(), "mesh-package-"));
const children: Bun.Subprocess[] = [];
afterAll(async () => {
  for (const child of children) child.kill("SIGKILL");
  await Promise.all(children.map((child) => child.exited));
  rmSync(temp, { recursive: true, force: true });
});

function link(target: string, path: string) {
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

/** A PATH with a shell and one runtime. */
function pathWith(name: string, binary: string) {
  link(binary, join(temp, name, name));
  for (const tool of ["sh", "env", "tar", "gzip"]) link(Bun.which(tool)!, join(temp, name, tool));
  return join(temp, name);
}

const onlyBun = pathWith("bun", process.execPath);
// On a machine without Node, this is Bun under that name.
const onlyNode = pathWith("node", Bun.which("node") ?? process.execPath);

function spawn(command: string[], cwd: string, PATH: string, stdin = "") {
  const env = { PATH, HOME: temp, NO_COLOR: "1" };
  const child = Bun.spawn(command, { cwd, env, stdin: new Blob([stdin]), stderr: "pipe" });
  children.push(child);
  return child;
}

async function run(command: string[], cwd: string, { PATH = onlyBun, stdin = "", code = 0 } = {}) {
  const child = spawn(command, cwd, PATH, stdin);
  const output = (await Promise.all([child.stdout.text(), child.stderr.text()])).join("");
  if ((await child.exited) !== code) throw new Error(`${command.join(" ")} exited with ${child.exitCode}:\n${output}`);
  return output;
}

async function serve(command: string[], cwd: string, PATH: string) {
  const child = spawn(command, cwd, PATH);
  let said = "";
  for await (const text of child.stdout.pipeThrough(new TextDecoderStream()).values({ preventCancel: true })) {
    said += text;
    const url = /listening on (\S+)\n/.exec(said)?.[1];
    if (url) return { child, url };
  }
  throw new Error(`${command.join(" ")} ended:\n${await child.stderr.text()}`);
}

const isGone = (url: string) =>
  until(() =>
    fetch(`${url}/healthz`).then(
      () => false,
      () => true,
    ),
  );

// Packing writes declarations, so it is done in a copy.
const clone = join(temp, "clone");
for (const name of readdirSync(ROOT).filter((name) => !/^(\.|node_modules$|bun\.lock$)/.test(name))) {
  cpSync(join(ROOT, name), join(clone, name), { recursive: true });
}
link(join(ROOT, "node_modules"), join(clone, "node_modules"));
await run(["bun", "pm", "pack", "--filename", join(temp, "package.tgz")], clone);

// It is unpacked beside just the dependencies that it declares, so that the test needs no registry.
const app = join(temp, "app");
const installed = join(app, "node_modules/a2a-mesh");
mkdirSync(installed, { recursive: true });
await run(["tar", "-xzf", join(temp, "package.tgz"), "--strip-components=1"], installed);
for (const name of Object.keys(manifest.dependencies)) {
  link(join(ROOT, "node_modules", name), join(app, "node_modules", name));
}
const bin = join(installed, manifest.bin["a2a-mesh"]);
for (const folder of [app, clone])
  writeFileSync(join(folder, ".env"), "PORT=0\nMESH_API_KEYS=me:key\nMESH_TOKEN=key\n");

describe("the tarball", () => {
  test("holds no tests, benchmarks, chaos or evaluation", () => {
    const files = readdirSync(installed, { recursive: true, encoding: "utf8" });
    expect(files).toContain("LICENSE");
    expect(files.filter((file) => /^(test|scripts\/(bench|chaos|eval))\b/.test(file))).toEqual([]);
  });

  test("reviews a diff with only Node on the PATH", async () => {
    const stdin = `--- /dev/null\n+++ b/job.py\n@@ -0,0 +1,2 @@\n+TOKEN = "${githubToken()}"\n+eval(text)\n`;
    const verdict = JSON.parse(await run([bin, "review", "--json", "-q"], app, { PATH: onlyNode, stdin, code: 1 }));
    expect(verdict.findings.map(({ line }) => line)).toEqual([1, 2]);
  });

  test("writes an agent that passes its test, type-checks and runs", async () => {
    await run([bin, "new", "counter"], app, { PATH: onlyNode });
    expect(await run(["bun", "test", "./counter.test.ts"], app)).toContain("3 pass");

    writeFileSync(join(app, "package.json"), '{ "type": "module" }');
    writeFileSync(
      join(app, "wrong.ts"),
      'import { agent } from "a2a-mesh";\nagent({ name: 1, description: "" }, () => {});',
    );
    const compilerOptions = { strict: true, target: "es2022", module: "nodenext", skipLibCheck: true, noEmit: true };
    writeFileSync(join(app, "tsconfig.json"), JSON.stringify({ compilerOptions }));
    const faults = await run([join(ROOT, "node_modules/.bin/tsc")], app, { PATH: onlyNode, code: 2 });
    expect(faults.match(/^\S+: error TS\d+/gm)).toEqual(["wrong.ts(2,9): error TS2322"]);

    const { child, url } = await serve([bin, "start", "./counter.ts"], app, onlyNode);
    expect(await run([bin, "send", "a b", "-q", "--url", url], app, { PATH: onlyNode })).toBe("Words: 2\n");
    const page = await (await fetch(`${url}/ui`)).text();
    const script = new URL(/<script[^>]* src="([^"]+)"/.exec(page)![1]!, `${url}/ui`);
    expect((await fetch(script)).status).toBe(200);
    child.kill("SIGTERM");
    expect(await child.exited).toBe(0);
  });
});

describe("the launcher", () => {
  test.each([
    ["Node", ["node", "scripts/a2a-mesh.mjs", "start", "writer"], onlyNode],
    ["Bun", ["bun", "start", "writer"], onlyBun],
  ])("with only %s reads .env, and leaves nothing behind when it is killed", async (_, command, PATH) => {
    const { child, url } = await serve(command, clone, PATH);
    expect((await fetch(`${url}/agents`)).status).toBe(401);
    child.kill("SIGKILL");
    await isGone(url);
  });

  test("passes a script runner's SIGTERM on, for a stop in good order", async () => {
    const { child } = await serve(["bun", "start", "writer"], clone, `${onlyNode}:${onlyBun}`);
    child.kill("SIGTERM");
    expect(await child.stderr.text()).toContain("Stopping.");
    expect(await child.exited).toBe(0);
  });
});
