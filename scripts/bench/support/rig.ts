import { randomBytes } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describeError } from "../../../shared/logger.ts";
import { Child, type Env } from "./child.ts";

/** All that one section sets up. Disposing takes it down, last first. */
export class Rig implements AsyncDisposable {
  readonly folder: string = mkdtempSync(join(tmpdir(), "a2a-mesh-bench-"));

  private readonly children: Child[] = [];
  private readonly cleanUps: (() => unknown)[] = [() => rmSync(this.folder, { recursive: true, force: true })];
  private disposal: Promise<void> | undefined;

  constructor(private readonly profileFolder: string | undefined) {}

  /** For a namespace, queue or database of its own on a shared server. */
  uniqueName(): string {
    return `bench_${randomBytes(6).toString("hex")}`;
  }

  defer(cleanUp: () => unknown): void {
    this.cleanUps.push(cleanUp);
  }

  spawn(name: string, command: string[], env: Env = {}): Child {
    if (this.disposal) throw new Error("The benchmark is stopping.");
    const child = new Child(name, command, env, this.folder, join(this.folder, `${this.children.length}.log`));
    this.children.push(child);
    this.defer(() => child.kill());
    return child;
  }

  /** Runs a script of the product, under the profiler if one was asked for. */
  spawnProduct(name: string, args: string[], env: Env): Child {
    if (this.profileFolder === undefined) return this.spawn(name, [process.execPath, ...args], env);
    mkdirSync(this.profileFolder, { recursive: true });
    const file = `${name.replaceAll(/\W+/g, "-")}-${this.children.length}.md`;
    const flags = ["--cpu-prof-md", `--cpu-prof-dir=${this.profileFolder}`, `--cpu-prof-name=${file}`];
    const child = this.spawn(name, [process.execPath, ...flags, ...args], env);
    // A profile is written only on an orderly exit.
    this.defer(() => child.stop());
    return child;
  }

  /** The end of what each process wrote. */
  async lastWords(): Promise<string> {
    const ends = this.children.map(async (child) => `[${child.name}] ${(await child.output()).trim().slice(-600)}`);
    return (await Promise.all(ends)).join("\n");
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.disposal ??= this.takeDown();
    return this.disposal;
  }

  private async takeDown(): Promise<void> {
    for (let cleanUp = this.cleanUps.pop(); cleanUp; cleanUp = this.cleanUps.pop()) {
      try {
        await cleanUp();
      } catch (error) {
        console.error(`Could not clean up: ${describeError(error)}`);
      }
    }
  }
}
