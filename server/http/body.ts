import { MAX_CONTENT_BYTES } from "../../shared/message.ts";
import { Fault, quote } from "../a2a/fault.ts";
import { Refusal } from "../refusal.ts";

/** `curl -d` calls its body a form unless told otherwise. */
const TAKEN_AS_JSON = /^\s*(application\/(json|a2a\+json|x-www-form-urlencoded)\s*(;|$)|$)/i;

const utf8 = new TextDecoder("utf-8", { fatal: true });

function tooLarge(): Refusal {
  const limit = `${MAX_CONTENT_BYTES / 2 ** 20} MiB`;
  return new Refusal("too-large", `The request's body is larger than ${limit}. Send big files as URL parts.`);
}

/** Gives undefined for an empty body. */
export async function readJson(request: Request): Promise<unknown> {
  const bytes = await readBytes(request);
  if (bytes.length === 0) return undefined;
  const type = request.headers.get("content-type") ?? "";
  if (!TAKEN_AS_JSON.test(type)) {
    const message = `Content-Type is ${quote(type)}. Send "Content-Type: application/json".`;
    throw new Fault("CONTENT_TYPE_NOT_SUPPORTED", message);
  }
  const text = decode(bytes);
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message quotes the body, which may hold a credential.
    throw new Fault("PARSE_ERROR", "The body is not valid JSON. Check its quotes, commas and brackets.");
  }
}

async function readBytes(request: Request): Promise<Uint8Array> {
  const length = request.headers.get("content-length");
  if (Number(length) > MAX_CONTENT_BYTES) throw tooLarge();
  try {
    return length === null ? await readChunks(request) : await request.bytes();
  } catch (error) {
    throw error instanceof Refusal ? error : new Fault("PARSE_ERROR", "The body was cut off. Send it again.");
  }
}

async function readChunks({ body }: Request): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    size += chunk.length;
    if (size > MAX_CONTENT_BYTES) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Both decoders drop the byte-order mark that an editor or a shell on Windows may have saved. */
function decode(bytes: Uint8Array): string {
  try {
    if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder("utf-16le", { fatal: true }).decode(bytes);
    if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder("utf-16be", { fatal: true }).decode(bytes);
    return utf8.decode(bytes);
  } catch {
    throw new Fault("PARSE_ERROR", "The body is not UTF-8 text. Save it as UTF-8, and send it uncompressed.");
  }
}
