import { appendFileSync } from "node:fs";
import { join } from "node:path";
import type { Subprocess } from "bun";

const CLI = join(import.meta.dir, "../cli/main.ts");

/** A gateway or a worker: a real `a2a-mesh` process that can be harmed and started again. */
export class Member {
  /** The term that it leads, by its own log, or 0. */
  term = 0;
  /** How often it ended although nobody killed it. */
  crashes = 0;

  private process: Subprocess | undefined;

  constructor(
    readonly name: string,
    private readonly folder: string,
    private readonly args: string[],
    private readonly env: Record<string, string>,
  ) {
    this.start();
  }

  start(): void {
    const child = Bun.spawn([process.execPath, CLI, ...this.args], {
      cwd: this.folder,
      // With MESH_LAUNCHER it ends when this process does, however that ends.
      env: {
        PATH: process.env.PATH,
        HOME: this.folder,
        WORKER_ID: this.name,
        MESH_LAUNCHER: String(process.pid),
        ...this.env,
      },
      stdio: ["ignore", "ignore", "pipe"],
    });
    this.process = child;
    void this.keepLog(child);
  }

  async kill(): Promise<void> {
    const child = this.process;
    this.process = undefined;
    this.term = 0;
    child?.kill("SIGKILL");
    await child?.exited;
  }

  freeze(): void {
    this.process?.kill("SIGSTOP");
  }

  thaw(): void {
    this.process?.kill("SIGCONT");
  }

  private async keepLog(child: Subprocess<"ignore", "ignore", "pipe">): Promise<void> {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      if (this.process !== child) continue;
      appendFileSync(join(this.folder, `${this.name}.log`), text);
      for (const [, term] of text.matchAll(/leads\."(?:,"term":(\d+))?/g)) this.term = Number(term ?? 0);
    }
    if (this.process === child) this.crashes++;
  }
}
