import { closeSync, openSync } from "node:fs";
import type { Subprocess } from "bun";

const STOP_PATIENCE_MS = 20_000;

export interface DaemonSpec {
  command: string[];
  cwd: string;
  env: Record<string, string | undefined>;
  logFile: string;
}

/** A server in a process group of its own: signals reach its helpers too, and Ctrl-C reaches only us. */
export class Daemon {
  readonly exited: Promise<void>;
  readonly #process: Subprocess;
  #running = true;

  constructor({ command, cwd, env, logFile }: DaemonSpec) {
    const log = openSync(logFile, "a");
    try {
      this.#process = Bun.spawn(command, { cwd, env, stdio: ["ignore", log, log], detached: true });
    } finally {
      closeSync(log);
    }
    const cancel = afterOurExit('kill -TERM "-$1"; kill -CONT "-$1"', String(this.#process.pid));
    this.exited = this.#process.exited.then(() => {
      this.#running = false;
      cancel();
    });
  }

  get running(): boolean {
    return this.#running;
  }

  signal(name: NodeJS.Signals): void {
    try {
      if (this.#running) process.kill(-this.#process.pid, name);
    } catch (error) {
      const justExited = error instanceof Error && "code" in error && error.code === "ESRCH";
      if (!justExited) throw error;
    }
  }

  async kill(): Promise<void> {
    this.signal("SIGKILL");
    await this.exited;
  }

  async stop(): Promise<void> {
    this.signal("SIGTERM");
    this.signal("SIGCONT");
    const impatience = setTimeout(() => this.signal("SIGKILL"), STOP_PATIENCE_MS);
    await this.exited;
    clearTimeout(impatience);
  }
}

/**
 * Runs a shell script once this process is gone, even by `kill -9`: the shell waits on a pipe that only we hold.
 * Returns a function that calls it off.
 */
export function afterOurExit(script: string, argument: string): () => void {
  const watcher = Bun.spawn(["/bin/sh", "-c", `read -r _; ${script}`, "sh", argument], {
    stdio: ["pipe", "ignore", "ignore"],
    env: { PATH: process.env.PATH },
    detached: true,
  });
  watcher.unref();
  return () => watcher.kill("SIGKILL");
}
