import type { Settings } from "../../shared/settings.ts";

export interface Command {
  /** Shown by `--help`. */
  readonly usage: string;
  /** Gives the exit code. */
  run(args: string[], settings: Settings): Promise<number>;
}
