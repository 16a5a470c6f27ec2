import { closeSync, openSync } from "node:fs";
import type { Subprocess } from "bun";
import { afterOurExit } from "../../local-broker/daemon.ts";
import { isListening } from "../../local-broker/ports.ts";
import { until } from "./wait.ts";

const STOP_PATIENCE_MS = 30_000;

export type Env = Record<string, string | number | undefined>;

/** A process with a clean environment. Ctrl-C does not reach it, and it ends when the benchmark does. */
export class Child {
  private readonly process: Subprocess;

  constructor(
    readonly name: string,
    command: string[],
    env: Env,
    folder: string,
    private readonly logFile: string,
  ) {
    const given = Object.entries(env).flatMap(([key, value]) => (value === undefined ? [] : [[key, String(value)]]));
    const log = openSync(logFile, "a");
    this.process = Bun.spawn(command, {
      cwd: folder,
      env: { PATH: process.env.PATH, HOME: folder, NO_COLOR: "1", DO_NOT_TRACK: "1", ...Object.fromEntries(given) },
      stdio: ["ignore", log, log],
      detached: true,
    });
    closeSync(log);
    void this.process.exited.then(afterOurExit('kill -KILL "$1"', String(this.pid)));
  }

  get pid(): number {
    return this.process.pid;
  }

  output(): Promise<string> {
    return Bun.file(this.logFile).text();
  }

  /** Like `until`, but gives up at once if the process ends. */
  until<Value>(what: string, ask: () => Promise<Value>, patienceMs?: number): Promise<NonNullable<Value>> {
    const askIfAlive = (): Promise<Value> => {
      const ended = this.process.exitCode ?? this.process.signalCode;
      if (ended !== null) throw new Error(`${this.name} ended (${ended}) while it was expected ${what}.`);
      return ask();
    };
    return until(`${this.name} ${what}`, askIfAlive, { patienceMs });
  }

  says(pattern: RegExp): Promise<RegExpExecArray> {
    return this.until(`to say ${pattern}`, async () => pattern.exec(await this.output()));
  }

  async listensOn(port: number): Promise<void> {
    await this.until(`to listen on port ${port}`, () => isListening(port));
  }

  async kill(): Promise<void> {
    this.process.kill("SIGKILL");
    await this.process.exited;
  }

  async stop(): Promise<void> {
    this.process.kill("SIGTERM");
    const impatience = setTimeout(() => this.process.kill("SIGKILL"), STOP_PATIENCE_MS);
    await this.process.exited;
    clearTimeout(impatience);
  }
}
