#!/usr/bin/env node
// The one file that Node must be able to run: it sees to the dependencies, finds Bun, and hands over to it.
import { spawn, spawnSync } from "node:child_process";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const root = join(dirname(fileURLToPath(import.meta.url)), "..");
const require = createRequire(import.meta.url);
const bunVersion = require("../package.json").dependencies.bun;
const onWindows = process.platform === "win32";

// `npm start`, `npx` and their like cannot pass a kill -9 on, so what they run watches them.
// The scripts of package.json begin with `exec`, as a shell in between would swallow every other signal too.
const isScript = /^(exec node scripts\/a2a-mesh\.mjs|['"]?a2a-mesh['"]?$)/.test(process.env.npm_lifecycle_script ?? "");
const scriptRunner = isScript && process.ppid;

/** In a clone, installs from the lockfile whenever that has changed. */
function install() {
  const lockfile = join(root, "bun.lock");
  const installed = join(root, "node_modules", ".installed.lock");
  if (!existsSync(lockfile) || root.split(/[\\/]/).includes("node_modules")) return;
  const wanted = readFileSync(lockfile, "utf8");
  if (existsSync(installed) && readFileSync(installed, "utf8") === wanted) return;

  console.error("Installing a2a-mesh's dependencies…");
  const bun = findBun();
  const [command, ...args] = bun ? [bun] : ["npm", "exec", "--yes", `--package=bun@${bunVersion}`, "--", "bun"];
  const options = { cwd: root, stdio: ["ignore", 2, 2], shell: !bun && onWindows };
  if (spawnSync(command, [...args, "install", "--frozen-lockfile"], options).status !== 0) {
    fail("The install failed. Check the network, then try again.");
  }
  writeFileSync(installed, wanted);
}

/** This very Bun if it is recent enough, or else the `bun` package's. */
function findBun() {
  if (process.versions.bun && Bun.semver.satisfies(Bun.version, `>=${bunVersion}`)) return process.execPath;

  const system = onWindows ? "windows" : process.platform;
  const platform = `@oven/bun-${system}-${process.arch === "arm64" ? "aarch64" : process.arch}`;
  const binary = onWindows ? "bun.exe" : "bun";
  // Where install scripts are blocked, bun.exe is a stub, and the binary is still in its platform's package.
  const places = ["bun/bin/bun.exe", `${platform}/bin/${binary}`, `${platform}-musl/bin/${binary}`];
  return (require.resolve.paths("a2a-mesh") ?? [])
    .flatMap((folder) => places.map((place) => join(folder, place)))
    .find((path) => statSync(path, { throwIfNoEntry: false })?.size > 1_000_000);
}

/** Even under Bun: standing in for a missing `node`, it has not read `.env`. */
function handOver(args, { watchesLauncher }) {
  const bun = findBun();
  if (!bun) fail(`Bun ${bunVersion} was not found. Install a2a-mesh again, with its optional dependencies.`);
  const envUnder = (launcher) => ({ ...process.env, MESH_LAUNCHER: String((watchesLauncher && launcher) || "") });
  // Where the runtime can, Bun takes this process's place.
  if (process.execve && !onWindows) process.execve(bun, [bun, ...args], envUnder(scriptRunner));

  const child = spawn(bun, args, { stdio: "inherit", env: envUnder(process.pid) });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
  if (scriptRunner) setInterval(() => process.ppid !== scriptRunner && process.exit(1), 250);
  child.on("error", (error) => fail(`${bun} could not be run: ${error.message}`));
  child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
}

function fail(message) {
  console.error(message);
  process.exit(2);
}

try {
  install();
} catch (error) {
  fail(`The install failed: ${error.message}`);
}
const args = process.argv.slice(2);
// `--bun …` runs the project's Bun itself, for the scripts of package.json.
if (args[0] === "--bun") handOver(args.slice(1), { watchesLauncher: false });
// Without the flag, Bun would download whatever an agent imports and the folder lacks.
else handOver(["--no-install", join(root, "scripts", "cli", "main.ts"), ...args], { watchesLauncher: true });
