import { tmpdir } from "node:os";
import { examplesIn, scratchFolder } from "./model-agents.ts";
import { cleanEnv } from "./processes.ts";

export { examplesIn };

/** The agent of that name among a page's examples, loaded as it is written there. */
export async function documentedAgent(page: string, name: string) {
  const source = (await examplesIn(page, "ts")).find((example) => example.includes(`name: "${name}"`))!;
  using scratch = scratchFolder();
  const located = source.replace(/from "(.+)"/g, (_, from) => `from "${Bun.resolveSync(from, import.meta.dir)}"`);
  return (await import(scratch.write(`${name}.ts`, located))).default;
}

/** Runs a documented shell command against a gateway on another port, and gives its output. */
export async function runShell(command: string, url: string) {
  const script = command.replace(/(http:\/\/)?localhost:3000/g, url);
  const shell = Bun.spawn(["bash", "-ec", script], { env: cleanEnv(tmpdir()), stderr: "ignore" });
  return shell.stdout.text();
}
