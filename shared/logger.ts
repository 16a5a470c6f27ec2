export const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

export type LogFields = Record<string, string | number | boolean | undefined>;
export type Logger = Record<Exclude<LogLevel, "silent">, (message: string, fields?: LogFields) => void>;

/** Writes to standard error: JSON lines for a collector, or plain lines for a person. */
export function createLogger(threshold: LogLevel, format: "text" | "json"): Logger {
  const at =
    (level: LogLevel) =>
    (message: string, fields: LogFields = {}): void => {
      if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(threshold)) return;
      const time = new Date().toISOString();
      const line =
        format === "json" ? JSON.stringify({ time, level, message, ...fields }) : asText(time, level, message, fields);
      process.stderr.write(`${line}\n`);
    };
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}

export const silentLogger: Logger = createLogger("silent", "text");

function asText(time: string, level: LogLevel, message: string, fields: LogFields): string {
  const pairs = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${/^[\w.:/@-]+$/.test(String(value)) ? value : JSON.stringify(value)}`);
  // Callers' text reaches log lines, and must not forge one or drive the terminal.
  return [time.slice(11, 19), level.padEnd(5), message, ...pairs].join(" ").replace(/\p{Cc}+/gu, " ");
}

/** An error's message alone: stack traces stay out of replies and logs. */
export function describeError(error: unknown): string {
  if (error instanceof Error) return error.message || error.name;
  return typeof error === "string" ? error : Bun.inspect(error, { depth: 1 });
}
