import { existsSync } from "node:fs";
import { join } from "node:path";
import { isListening } from "../../local-broker/ports.ts";
import type { Child, Env } from "../support/child.ts";
import type { Rig } from "../support/rig.ts";

const PEERS = join(import.meta.dir, "../peers");

export const PEER_MODULES: string = join(PEERS, "node_modules");

/** Installs the peers if one is missing. Install scripts stay off: one of them reports to its maker. */
export async function installPeers(): Promise<void> {
  const { dependencies } = await Bun.file(join(PEERS, "package.json")).json();
  if (Object.keys(dependencies).every((name) => existsSync(join(PEER_MODULES, name, "package.json")))) return;
  console.error("Installing the systems to compare with…");
  const install = Bun.spawn([process.execPath, "install", "--ignore-scripts"], { cwd: PEERS, stdio: ["ignore", 2, 2] });
  if ((await install.exited) !== 0)
    throw new Error(`The install in ${PEERS} failed. Check the network, then try again.`);
}

/** `launcher` is a command that runs the rest. */
export function spawnPeer(rig: Rig, script: string, env: Env, launcher: string[] = []): Child {
  const command = [...launcher, process.execPath, join(PEERS, `${script}.ts`)];
  return rig.spawn(script, command, { ...env, NODE_ENV: "production" });
}

export async function missingServer(name: string, url: string, usualPort: number): Promise<string | undefined> {
  const port = Number(new URL(url).port || usualPort);
  return (await isListening(port)) ? undefined : `No ${name} listens on port ${port}.`;
}
