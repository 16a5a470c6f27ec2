import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { until } from "./until.ts";

export const ROOT = join(import.meta.dir, "../..");
const CLI = join(ROOT, "scripts/cli/main.ts");

export const cleanEnv = (home: string) => ({ PATH: process.env.PATH, HOME: home, NO_COLOR: "1" });

/** Real `a2a-mesh` processes in a folder of their own, with a clean environment. Disposing ends them all. */
export function sandbox(sharedEnv: Record<string, string> = {}) {
  const dir = mkdtempSync(join(tmpdir(), "mesh-test-"));
  const children: Bun.Subprocess[] = [];

  function spawn(args: string[], env = {}, stdin?: string | Uint8Array) {
    const child = Bun.spawn([process.execPath, CLI, ...args], {
      cwd: dir,
      env: { ...cleanEnv(dir), PORT: "0", ...sharedEnv, ...env },
      stdin: stdin === undefined ? "ignore" : new Blob([stdin]),
      stdout: "pipe",
      stderr: "pipe",
    });
    children.push(child);
    const output = { stdout: "", stderr: "" };
    const drained = Promise.all(
      (["stdout", "stderr"] as const).map(async (name) => {
        for await (const text of child[name].pipeThrough(new TextDecoderStream())) output[name] += text;
      }),
    );
    const exited = drained.then(() => child.exited);
    const all = () => output.stdout + output.stderr;
    return {
      output,
      exited,
      pid: child.pid,
      signal: (signal: NodeJS.Signals) => child.kill(signal),
      kill(signal: NodeJS.Signals = "SIGKILL") {
        child.kill(signal);
        return child.exited;
      },
      says: (pattern: RegExp) =>
        until(() => pattern.exec(all())).catch(() => {
          throw new Error(`a2a-mesh ${args.join(" ")} never said ${pattern}. It said:\n${all()}`);
        }),
    };
  }

  async function listening(args: string[], env: object) {
    const process = spawn(args, env);
    const url = (await process.says(/listening on (\S+)/))[1]!;
    await until(async () => (await fetch(`${url}/readyz`)).ok, `${url} to be ready`);
    return { ...process, url };
  }

  return {
    dir,
    spawn,
    /** Runs a command to its end. */
    async run(args: string[], { env = {}, stdin = undefined as string | Uint8Array | undefined } = {}) {
      const { exited, output } = spawn(args, env, stdin);
      return { code: await exited, ...output };
    },
    start: (agents: string[] = [], env = {}) => listening(["start", ...agents], env),
    server: (env = {}) => listening(["server"], env),
    /** Needs a running gateway, as it waits until the worker's cards are known. */
    async worker(agents: string[] = [], env = {}) {
      const process = spawn(["worker", ...agents], env);
      await process.says(/is serving/);
      return process;
    },
    async [Symbol.asyncDispose]() {
      for (const child of children) child.kill("SIGKILL");
      await Promise.all(children.map((child) => child.exited));
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
