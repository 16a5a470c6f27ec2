import { type ParseArgsOptionsConfig, parseArgs } from "node:util";
import { describeError } from "../../shared/logger.ts";

export interface Command {
  /** Shown by `--help`. */
  readonly usage: string;
  /** Gives the exit code. */
  run(args: string[]): Promise<number>;
}

/** The arguments are at fault, so the command's usage is shown with the message. */
export class UsageError extends Error {}

type Arguments<Options extends ParseArgsOptionsConfig> = ReturnType<
  typeof parseArgs<{ options: Options; allowPositionals: true }>
>;

export function readArguments<const Options extends ParseArgsOptionsConfig>(
  args: string[],
  options: Options,
): Arguments<Options> {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    const [fault = ""] = describeError(error).split(". To specify");
    throw new UsageError(fault.endsWith(".") ? fault : `${fault}.`);
  }
}

/** The one argument that a command takes. */
export function only([value, ...extra]: string[], what: string): string {
  if (!value) throw new UsageError(`Name ${what}.`);
  none(extra);
  return value;
}

export function none([extra]: string[]): void {
  if (extra !== undefined) throw new UsageError(`Unexpected argument ${JSON.stringify(extra)}.`);
}

export function wholeNumber(text: string, option: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new UsageError(`${option} must be a whole number above 0, not ${JSON.stringify(text)}.`);
}
