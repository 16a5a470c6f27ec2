import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterOurExit, Daemon, type DaemonSpec } from "./daemon.ts";
import { answers, LOOPBACK } from "./ports.ts";

const START_TIMEOUT_MS = 300_000;

export interface NodeOptions {
  /** Where the data stays. Unset, it is a temporary folder that `stop` removes. */
  folder?: string;
  /** Unset, it is a free one. */
  port?: number;
  /** Further settings, by their names in the broker's own configuration file. */
  config?: Record<string, string | number>;
  /** Gives up a start that is under way. */
  signal?: AbortSignal;
}

/** What sets one kind of broker apart. */
export interface NodeRecipe extends DaemonSpec {
  name: string;
  port: number;
  setBlocked?(blocked: boolean, node: { url: string; daemon: Daemon }): Promise<void>;
  /** Releases what was set up beside the broker's process. */
  cleanUp?(): Promise<void>;
}

/** One private broker process on loopback, and the faults that can be done to it. */
export class BrokerNode implements AsyncDisposable {
  readonly name: string;
  readonly url: string;
  readonly logFile: string;
  readonly #recipe: NodeRecipe;
  #daemon: Daemon;

  /** Resolves once the broker takes connections. If it never does, nothing is left running. */
  static async start(recipe: NodeRecipe, signal?: AbortSignal): Promise<BrokerNode> {
    let node: BrokerNode | undefined;
    try {
      node = new BrokerNode(recipe);
      await node.#ready(signal);
      return node;
    } catch (error) {
      await (node ? node.stop() : recipe.cleanUp?.());
      throw error;
    }
  }

  private constructor(recipe: NodeRecipe) {
    this.name = recipe.name;
    this.url = `amqp://${LOOPBACK}:${recipe.port}`;
    this.logFile = recipe.logFile;
    this.#recipe = recipe;
    this.#daemon = new Daemon(recipe);
  }

  /** Resolves when the present process ends. */
  get exited(): Promise<void> {
    return this.#daemon.exited;
  }

  /** `kill -9`. The data stays, for `restart`. */
  kill(): Promise<void> {
    return this.#daemon.kill();
  }

  freeze(): void {
    this.#daemon.signal("SIGSTOP");
  }

  thaw(): void {
    this.#daemon.signal("SIGCONT");
  }

  /** Starts it again on the same port and data, after a clean shutdown if it still runs. */
  async restart(): Promise<void> {
    await this.#daemon.stop();
    this.#daemon = new Daemon(this.#recipe);
    await this.#ready();
  }

  /** Raises the broker's resource alarm, under which it takes no messages. */
  block(): Promise<void> {
    return this.#setBlocked(true);
  }

  unblock(): Promise<void> {
    return this.#setBlocked(false);
  }

  async stop(): Promise<void> {
    await this.#daemon.stop();
    await this.#recipe.cleanUp?.();
  }

  /** Like `stop` but abrupt, for a node whose data is no longer wanted. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.kill();
    await this.stop();
  }

  async #setBlocked(blocked: boolean): Promise<void> {
    if (!this.#recipe.setBlocked) throw new Error(`${this.name} cannot be made to block publishers.`);
    await this.#recipe.setBlocked(blocked, { url: this.url, daemon: this.#daemon });
  }

  async #ready(signal?: AbortSignal): Promise<void> {
    const deadline = Date.now() + START_TIMEOUT_MS;
    while (!(await answers(this.url))) {
      signal?.throwIfAborted();
      if (!this.#daemon.running || Date.now() > deadline) {
        const lastWords = await Bun.file(this.logFile).slice(-2000).text();
        throw new Error(`${this.name} did not start. The end of ${this.logFile}:\n${lastWords}`);
      }
      await Bun.sleep(100);
    }
  }
}

/** The folder asked for, which stays, or a temporary one, which goes at `release` or after this process. */
export function workFolder(wanted: string | undefined): { path: string; release(): void } {
  if (wanted !== undefined) {
    mkdirSync(wanted, { recursive: true, mode: 0o700 });
    return { path: resolve(wanted), release() {} };
  }
  const path = mkdtempSync(join(tmpdir(), "a2a-mesh-broker-"));
  // The pause lets an orphaned broker finish writing.
  const cancel = afterOurExit('sleep 10; rm -rf -- "$1"', path);
  const release = (): void => {
    cancel();
    rmSync(path, { recursive: true, force: true });
  };
  return { path, release };
}

/** Both brokers read `name = value` lines. */
export function configLines(config: Record<string, string | number>): string {
  return Object.entries(config)
    .map(([name, value]) => `${name} = ${value}\n`)
    .join("");
}
