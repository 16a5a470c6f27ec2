/** What could drive a terminal or reorder a line: control characters but for tab and line feed, and the two overrides. */
const UNSAFE = /[^\P{Cc}\t\n]|[\u202d\u202e]/gu;

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
export type Style = keyof typeof STYLES;

type Stream = typeof process.stdout | typeof process.stderr;

const lastWrites = new Map<Stream, Promise<void>>();
let lostOutput: Error | undefined;

/** Text from agents and callers, made harmless. What was there stays visible, as "␛" and its like. */
export function harmless(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0);
    return code < 0x20 ? String.fromCharCode(0x2400 + code) : "\ufffd";
  });
}

export function oneLine(text: string): string {
  return harmless(text.replace(/\s+/g, " ").trim());
}

export function paint(style: Style, text: string): string {
  return process.env.NO_COLOR ? text : `\x1b[${STYLES[style]}m${text}\x1b[0m`;
}

/** A result, on standard output. */
export function print(text: string): void {
  write(process.stdout, ended(harmless(text)));
}

/** Anything else, on standard error. */
export function tell(text: string): void {
  write(process.stderr, ended(harmless(text)));
}

/** Nothing is lost here: the unsafe characters that JSON allows as they are become escapes. */
export function printJson(value: unknown, indent = 2): void {
  const asEscape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  write(process.stdout, `${JSON.stringify(value, null, indent).replace(UNSAFE, asEscape)}\n`);
}

/** For text that is harmless already. */
export function write(stream: Stream, text: string): void {
  if (!lastWrites.has(stream)) stream.on("error", () => {});
  const written = new Promise<void>((resolve) =>
    stream.write(text, (error?: NodeJS.ErrnoException | null) => {
      // A reader that has had enough, such as `head`, is no fault.
      if (stream === process.stdout && error?.code && !/^(EPIPE|ERR_STREAM)/.test(error.code)) lostOutput ??= error;
      resolve();
    }),
  );
  lastWrites.set(stream, written);
}

/** Waits until a slow pipe has taken everything, as exiting would drop the rest. Says whether all of it arrived. */
export async function flush(): Promise<boolean> {
  await lastWrites.get(process.stdout);
  if (lostOutput) tell(`The output could not be written: ${lostOutput.message}`);
  await lastWrites.get(process.stderr);
  return !lostOutput;
}

function ended(text: string): string {
  return text === "" || text.endsWith("\n") ? text : `${text}\n`;
}
