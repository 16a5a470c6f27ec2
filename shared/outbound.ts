import type { IncomingMessage } from "node:http";
import { unescape as percentDecode } from "node:querystring";
import { pipeline, type Readable } from "node:stream";
import { createBrotliDecompress, createUnzip } from "node:zlib";
import { atMost, systemClock } from "./clock.ts";
import { formatDuration } from "./duration.ts";
import { guardedRequest, parseTarget, type Resolver, reachableAddresses, TargetRefused } from "./guarded-request.ts";
import { describeError } from "./logger.ts";
import { MAX_CONTENT_BYTES } from "./message.ts";

const LOOKUP_PATIENCE_MS = 1000;
const READ_TIMEOUT_MS = 30_000;
const TOO_LARGE = "It is larger than 10 MiB.";

/** Refuses a URL that is plainly out of bounds. A name that does not resolve now passes: each use checks it again. */
export async function checkTarget(url: string, allowHosts: string[], resolve?: Resolver): Promise<void> {
  let refusal: TargetRefused | undefined;
  const checked = reachableAddresses(parseTarget(url), allowHosts, resolve).catch((error) => {
    if (error instanceof TargetRefused) refusal = error;
  });
  await atMost(systemClock, LOOKUP_PATIENCE_MS, checked);
  if (refusal) throw refusal;
}

/** Reads a URL that a caller gave. Its errors name the host only. */
export async function fetchFile(
  url: string,
  allowHosts: string[],
  signal?: AbortSignal,
  timeoutMs: number = READ_TIMEOUT_MS,
): Promise<File> {
  const timeout = AbortSignal.timeout(timeoutMs);
  try {
    return await download(url, allowHosts, signal ? AbortSignal.any([signal, timeout]) : timeout);
  } catch (error) {
    signal?.throwIfAborted();
    const reason = timeout.aborted ? `It takes longer than ${formatDuration(timeoutMs)}.` : describeError(error);
    const host = URL.parse(url)?.host;
    throw new Error(`Cannot read the URL${host ? ` at ${host}` : ""}. ${reason}`);
  }
}

async function download(url: string, allowHosts: string[], signal: AbortSignal): Promise<File> {
  const response = await guardedRequest(url, { allowHosts, signal, headers: { "accept-encoding": "gzip, br" } });
  try {
    const { statusCode = 0, headers } = response;
    if (statusCode < 200 || statusCode > 299) throw new Error(`It answers with HTTP ${statusCode}.`);
    if (Number(headers["content-length"]) > MAX_CONTENT_BYTES) throw new Error(TOO_LARGE);
    const chunks = await readAll(decompressed(response));
    signal.throwIfAborted(); // A body that ends with its connection looks whole when it is cut off.
    const name = percentDecode(new URL(url).pathname.split("/").at(-1) ?? "");
    return new File(chunks, name || "file", { type: headers["content-type"] });
  } finally {
    response.destroy();
  }
}

function decompressed(response: IncomingMessage): Readable {
  const encoding = response.headers["content-encoding"]?.toLowerCase() ?? "";
  if (!["gzip", "deflate", "br"].includes(encoding)) return response;
  // Whoever reads the last stream gets the errors of both.
  return pipeline(response, encoding === "br" ? createBrotliDecompress() : createUnzip(), () => {});
}

async function readAll(body: Readable): Promise<Buffer<ArrayBuffer>[]> {
  const chunks: Buffer<ArrayBuffer>[] = [];
  let bytes = 0;
  for await (const chunk of body) {
    bytes += chunk.length;
    if (bytes > MAX_CONTENT_BYTES) throw new Error(TOO_LARGE);
    chunks.push(chunk);
  }
  return chunks;
}
