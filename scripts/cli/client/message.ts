import { createReadStream } from "node:fs";
import { basename, isAbsolute, normalize } from "node:path";
import { decodeText } from "../../../agents/common/text.ts";
import { DURATION_HINT, parseDuration } from "../../../shared/duration.ts";
import { parseJson } from "../../../shared/events.ts";
import { describeError } from "../../../shared/logger.ts";
import { type Json, type JsonObject, MAX_CONTENT_BYTES, type Part } from "../../../shared/message.ts";
import { UsageError, wholeNumber } from "../command.ts";
import { TOO_LARGE } from "./client.ts";

export const STDIN = "-";

export const AGENT_OPTION = { agent: { type: "string", short: "a" } } as const;

export const AGENT_HELP = "  -a, --agent NAME    Who gets it (default: the gateway's default agent)";

export const CONTENT_OPTIONS = {
  file: { type: "string", short: "f", multiple: true },
  data: { type: "string", short: "d", multiple: true },
} as const;

export const CONTENT_HELP = `  -f, --file PATH     Attach a file, as it is. May be repeated
  -d, --data JSON     Attach a data part. May be repeated`;

export const TASK_OPTIONS = {
  urgent: { type: "boolean" },
  timeout: { type: "string" },
  budget: { type: "string" },
  ask: { type: "boolean" },
} as const;

export const TASK_HELP = `  --urgent            Go ahead of the agent's waiting tasks
  --timeout DURATION  For the whole task, such as 30s or 10m
  --budget TOKENS     The most that the whole task may spend on models
  --ask               Have the agent ask for approval before it acts or decides`;

const READ_FAULTS: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
};

interface TaskChoices {
  urgent?: boolean;
  timeout?: string;
  budget?: string;
  ask?: boolean;
  at?: string;
}

/** Standard input is the text when nothing else is given, or when the text is "-". */
export async function readParts(texts: string[], given: { file?: string[]; data?: string[] }): Promise<Part[]> {
  const { file: paths = [], data = [] } = given;
  if (texts.length > 1) throw new UsageError("The text is one argument: put it in quotes. --agent names an agent.");
  const nothingGiven = texts.length + paths.length + data.length === 0;
  const piped = texts[0] === STDIN || (nothingGiven && !process.stdin.isTTY);
  const text = piped ? decodeText(await readBytes(STDIN)).replace(/\n$/, "") : texts[0];
  const parts = [...(text ? [{ text }] : []), ...(await readFiles(paths)), ...data.map(dataPart)];
  if (parts.length === 0) throw new UsageError("There is nothing to send. Give text, --file or --data.");
  return parts;
}

/** As bytes, so that the agent sees each file in its own encoding. */
export async function readFiles(paths: string[]): Promise<Part[]> {
  const parts: Part[] = [];
  let room = MAX_CONTENT_BYTES;
  for (const path of paths) {
    const bytes = await readBytes(path, room);
    room -= bytes.length;
    const [type] = Bun.file(path).type.split(";");
    const mediaType = type === "application/octet-stream" ? undefined : type;
    parts.push({ raw: bytes.toBase64(), filename: publicName(path), mediaType });
  }
  return parts;
}

export function metadataOf({ urgent, timeout, budget, ask, at }: TaskChoices): JsonObject | undefined {
  const mesh: JsonObject = {};
  if (timeout !== undefined && !parseDuration(timeout)) throw new UsageError(`--timeout must be ${DURATION_HINT}.`);
  if (timeout !== undefined) mesh.timeout = timeout;
  if (budget !== undefined) mesh.budget = { tokens: wholeNumber(budget, "--budget") };
  if (at !== undefined) mesh.runAt = startTime(at);
  if (urgent) mesh.priority = "urgent";
  if (ask) mesh.approval = "ask";
  return Object.keys(mesh).length > 0 ? { mesh } : undefined;
}

export function messageOf(parts: Part[], ids: { contextId?: string; taskId?: string } = {}): object {
  return { messageId: crypto.randomUUID(), role: "ROLE_USER", parts, ...ids };
}

function startTime(at: string): string {
  const delay = parseDuration(at);
  if (delay !== undefined) return new Date(Date.now() + delay).toISOString();
  if (/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/.test(at) && Date.parse(at)) return new Date(at).toISOString();
  throw new UsageError('--at must be a time such as "2030-01-31T09:00", or a delay such as "2h".');
}

function dataPart(text: string): Part {
  const data = parseJson(text) as Json | undefined;
  if (data === undefined) throw new UsageError(`--data must be JSON, such as '{"id": 7}'.`);
  return { data };
}

/** A path below the current folder names a file in findings and citations. What lies above it stays private. */
function publicName(path: string): string {
  if (path === STDIN) return "stdin";
  return isAbsolute(path) || normalize(path).startsWith("..") ? basename(path) : normalize(path).replaceAll("\\", "/");
}

async function readBytes(path: string, most: number = MAX_CONTENT_BYTES): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of path === STDIN ? process.stdin : createReadStream(path)) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > most) break;
    }
  } catch (error) {
    const fault = READ_FAULTS[(error as NodeJS.ErrnoException).code ?? ""] ?? describeError(error);
    throw new Error(`${path === STDIN ? "Standard input" : path} cannot be read: ${fault}.`);
  }
  if (length > most) throw new Error(TOO_LARGE);
  return Buffer.concat(chunks);
}
