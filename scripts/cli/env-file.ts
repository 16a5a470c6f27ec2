import { readFileSync, statSync } from "node:fs";
import { parseEnv } from "node:util";

const ENCODINGS: Record<string, string> = { fffe: "utf-16le", feff: "utf-16be" };

/** Bun reads `.env` itself, but silently ignores one in UTF-16, which is what PowerShell's `>` writes. */
export function readWideEnvFile(): void {
  if (!statSync(".env", { throwIfNoEntry: false })?.isFile()) return;
  const bytes = readFileSync(".env");
  const encoding = ENCODINGS[bytes.toString("hex", 0, 2)];
  if (!encoding) return;
  const variables = parseEnv(new TextDecoder(encoding as Bun.Encoding).decode(bytes));
  for (const [name, value] of Object.entries(variables)) process.env[name] ??= value;
}
