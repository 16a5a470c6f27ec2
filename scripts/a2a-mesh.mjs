#!/usr/bin/env node
// The one file that Node must be able to run: it sees to the dependencies, finds Bun, and hands over to it.
import { spawn, spawnSync } from "node:child_process";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const root = join(dirname(fileURLToPath(import.meta.url)), "..");
const require = createRequire(import.meta.url);
const bunVersion = require("../package.json").dependencies.bun;
const cli = join(root, "scripts", "cli", "main.ts");

/** In a clone, installs from the lockfile whenever that has changed. An installed package has no lockfile. */
function install() {
  const lockfile = join(root, "bun.lock");
  const installed = join(root, "node_modules", ".installed.lock");
  if (!existsSync(lockfile) || root.split(/[\\/]/).includes("node_modules")) return false;
  const wanted = readFileSync(lockfile, "utf8");
  if (existsSync(installed) && readFileSync(installed, "utf8") === wanted) return false;

  console.error("Installing a2a-mesh's dependencies…");
  const bun = isRecentBun() ? process.execPath : findBun();
  const [command, ...args] = bun ? [bun] : ["npm", "exec", "--yes", `--package=bun@${bunVersion}`, "--", "bun"];
  const options = { cwd: root, stdio: ["ignore", 2, 2], shell: !bun && process.platform === "win32" };
  if (spawnSync(command, [...args, "install", "--frozen-lockfile"], options).status !== 0) {
    fail("The install failed. Check the network, then try again.");
  }
  writeFileSync(installed, wanted);
  return true;
}

function isRecentBun() {
  return process.versions.bun !== undefined && Bun.semver.satisfies(Bun.version, `>=${bunVersion}`);
}

/** The `bun` package's binary or, where install scripts are blocked, the one that it would have put in place. */
function findBun() {
  const arch = process.arch === "arm64" ? "aarch64" : process.arch;
  const platform = `@oven/bun-${process.platform.replace("win32", "windows")}-${arch}`;
  const binary = process.platform === "win32" ? "bun.exe" : "bun";
  for (const [name, file] of [
    ["bun", "bun.exe"],
    [platform, binary],
    [`${platform}-musl`, binary],
  ]) {
    const paths = require.resolve.paths(name) ?? [];
    const found = paths.map((folder) => join(folder, name, "bin", file)).find(existsSync);
    if (found && statSync(found).size > 1_000_000) return found;
  }
  return undefined;
}

function handOver(args) {
  const bun = isRecentBun() ? process.execPath : findBun();
  if (!bun)
    fail(`Bun ${bunVersion} was not found. Install a2a-mesh again with its optional dependencies, or run it with Bun.`);
  // The child watches this process, so that killing it leaves nothing behind.
  const child = spawn(bun, args, { stdio: "inherit", env: { ...process.env, MESH_LAUNCHER: String(process.pid) } });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (code) => process.exit(code ?? 1));
}

function fail(message) {
  console.error(message);
  process.exit(2);
}

const justInstalled = install();
const args = process.argv.slice(2);
// `--bun …` runs the project's Bun itself, for the scripts of package.json.
if (args[0] === "--bun") handOver(args.slice(1));
else if (isRecentBun() && !justInstalled) await import(cli);
else handOver([cli, ...args]);
