import { existsSync, readFileSync } from "node:fs";
import { basename, isAbsolute } from "node:path";
import { describeError } from "../shared/logger.ts";
import { type Json, MAX_CONTENT_BYTES, type Part, sizeOf, textOf } from "../shared/message.ts";
import { Fatal } from "./errors.ts";
import type { Content } from "./task.ts";

export type Download = (url: string) => Promise<File>;

/** The part that a file came from, so that passing it on costs no second encoding and no download. */
const origins = new WeakMap<Blob, Part>();

export function contentOf(parts: Part[], download: Download): Content {
  return {
    text: textOf(parts),
    files: parts.filter(({ raw, url }) => raw !== undefined || url !== undefined).map((part) => fileOf(part, download)),
    data: parts.flatMap(({ data }) => (data === undefined ? [] : [data])),
  };
}

function fileOf(part: Part, download: Download): File {
  const { raw = "", url, filename, mediaType: type } = part;
  const name = filename ?? (url && URL.parse(url)?.pathname.split("/").at(-1)) ?? "";
  const file = new File([Buffer.from(raw, "base64")], name || "file", { type });
  origins.set(file, part);
  return url === undefined ? file : fetchedOnRead(file, () => download(url));
}

function fetchedOnRead(placeholder: File, download: () => Promise<File>): File {
  let fetched: Promise<File> | undefined;
  const file = (): Promise<File> => {
    fetched ??= download();
    return fetched;
  };
  return Object.defineProperties(placeholder, {
    text: { value: async () => (await file()).text() },
    json: { value: async () => (await file()).json() },
    bytes: { value: async () => (await file()).bytes() },
    arrayBuffer: { value: async () => (await file()).arrayBuffer() },
    stream: {
      value: () =>
        new ReadableStream({
          async start(controller) {
            controller.enqueue(await (await file()).bytes());
            controller.close();
          },
        }),
    },
  });
}

/** The parts of a message to another agent. */
export function partsOfInput(input: string | Partial<Content>): Part[] {
  const { text, files = [], data = [] } = typeof input === "string" ? { text: input } : input;
  const parts = [
    ...(text ? [{ text }] : []),
    ...files.map(partOfFile),
    ...data.map((value) => ({ data: asJson(value, "The data") ?? null })),
  ];
  return parts.length > 0 ? parts : [{ text: "" }];
}

/** The parts of an artifact. What `task.call` gave can be passed on as it is. */
export function partsOfValue(value: unknown): Part[] {
  if (typeof value === "string") return [{ text: value }];
  if (value instanceof Blob) return [partOfFile(value)];
  return isContent(value) ? partsOfInput(value) : [{ data: asJson(value, "The result") ?? null }];
}

function isContent(value: unknown): value is Content {
  if (typeof value !== "object" || value === null || Object.keys(value).length !== 3) return false;
  const { text, files, data } = value as Partial<Content>;
  return (
    typeof text === "string" &&
    Array.isArray(data) &&
    Array.isArray(files) &&
    files.every((file) => file instanceof Blob)
  );
}

function partOfFile(file: Blob): Part {
  const known = origins.get(file);
  if (known) return known;
  checkBytes(file.size, "The file");
  const path = "name" in file && typeof file.name === "string" ? file.name : undefined;
  const filename = path && isAbsolute(path) ? basename(path) : path;
  return { raw: bytesOf(file, path).toBase64(), filename, mediaType: file.type.split(";")[0] || undefined };
}

/** Output keeps the order it was written in, so a file is read at once: from memory, or from disk for a `Bun.file`. */
function bytesOf(file: Blob, path: string | undefined): Uint8Array {
  const reading = file.bytes();
  reading.catch(() => {});
  if (Bun.peek.status(reading) === "fulfilled") return Bun.peek(reading) as Uint8Array;
  const bytes = path !== undefined && existsSync(path) ? readFileSync(path) : undefined;
  if (bytes?.length === file.size) return bytes;
  throw new Fatal(`The file ${JSON.stringify(path ?? "")} cannot be read. Pass new File([await file.bytes()], name).`);
}

/** What the value is after a round trip through JSON, so that a first run sees what a replay will. */
export function asJson(value: unknown, subject: string): Json | undefined {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (error) {
    throw new Fatal(`${subject} cannot be written as JSON: ${describeError(error)}`);
  }
  if (text === undefined) return undefined;
  checkBytes(Buffer.byteLength(text), subject);
  return JSON.parse(text);
}

export function checkSize(parts: Part[], subject: string): Part[] {
  checkBytes(sizeOf(parts), subject);
  return parts;
}

function checkBytes(bytes: number, subject: string): void {
  if (bytes > MAX_CONTENT_BYTES)
    throw new Fatal(`${subject} is larger than 10 MiB. Store it elsewhere and pass its address.`);
}
