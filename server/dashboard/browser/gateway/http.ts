import { currentKey, GATEWAY, signOut } from "./session.ts";

const READ_TIMEOUT_MS = 15_000;
const PASSING_STATUSES = [429, 502, 503, 504];

/** A request that did not succeed. Its message is written for the user. */
export class Failure extends Error {
  constructor(
    message: string,
    /** The same request may well succeed later. */
    readonly passing = false,
  ) {
    super(message);
  }
}

export function asFailure(error: unknown): Failure {
  return error instanceof Failure ? error : new Failure("The gateway cannot be reached.", true);
}

interface Options {
  method?: "POST" | "DELETE";
  body?: object;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  /** A key on trial, in place of the session's. */
  key?: string;
}

export async function request(path: string, options: Options = {}): Promise<Response> {
  const { method, body, signal, key = currentKey() } = options;
  const headers = new Headers(options.headers);
  if (key) headers.set("Authorization", `Bearer ${key}`);
  if (body) headers.set("Content-Type", "application/json");

  const response = await fetch(new URL(path, GATEWAY), { method, headers, signal, body: JSON.stringify(body) });
  if (response.ok) return response;
  const message = await reasonOf(response);
  if (response.status === 401 && key === currentKey()) signOut(key && message);
  throw new Failure(message, PASSING_STATUSES.includes(response.status));
}

export async function getJson<Data>(path: string, signal: AbortSignal): Promise<Data> {
  const response = await request(path, { signal: AbortSignal.any([signal, AbortSignal.timeout(READ_TIMEOUT_MS)]) });
  return response.json();
}

export async function postJson<Data>(path: string, body?: object): Promise<Data> {
  return (await request(path, { method: "POST", body })).json();
}

/** A proxy in between answers in words of its own, which are not shown. */
async function reasonOf(response: Response): Promise<string> {
  const body: { error?: { message?: string }; reason?: string } | null = await response.json().catch(() => null);
  return body?.error?.message ?? body?.reason ?? `The gateway cannot be reached (HTTP ${response.status}).`;
}
