import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import http from "node:http";
import https from "node:https";
import { isIP, type LookupFunction } from "node:net";
import { unescape as percentDecode } from "node:querystring";
import { mayReach, withoutBrackets } from "./addresses.ts";

const MAX_REDIRECTS = 5;
const IDLE_MS = 2000;
const IDLE_HOSTS = 32;
const IDLE_SOCKETS_FOR_EACH_HOST = 8;

export type Resolver = (host: string) => Promise<LookupAddress[]>;

/** The URL is one that the mesh will not use. Its message names the host at most, as the rest may be a secret. */
export class TargetRefused extends Error {
  override readonly name = "TargetRefused";
}

export interface GuardedRequest {
  allowHosts: string[];
  signal: AbortSignal;
  /** With a body it is a POST. */
  body?: string;
  headers?: Record<string, string>;
  /** Headers for the URL's own origin only. */
  credentials?: Record<string, string>;
  connections?: Connections;
  resolve?: Resolver;
}

/** Keeps a bounded number of connections open for a moment. All who share it must share one list of allowed hosts. */
export class Connections {
  private readonly options = { keepAlive: true, timeout: IDLE_MS, maxFreeSockets: IDLE_SOCKETS_FOR_EACH_HOST };
  private readonly plain = new http.Agent(this.options);
  private readonly secure = new https.Agent(this.options);

  agentFor(url: URL): http.Agent | false {
    const agent = url.protocol === "https:" ? this.secure : this.plain;
    return Object.keys(agent.freeSockets).length < IDLE_HOSTS && agent;
  }

  close(): void {
    this.plain.destroy();
    this.secure.destroy();
  }
}

/** Checks each hop on the addresses that its socket is then given. The caller reads or destroys the response. */
export async function guardedRequest(address: string, request: GuardedRequest): Promise<http.IncomingMessage> {
  let url = parseTarget(address);
  let credentials = { ...basicCredentials(url), ...request.credentials };
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await send(url, { ...request, credentials });
    const { location } = response.headers;
    // The other redirects turn a POST into a GET, whose success would say nothing about the body.
    const followed = request.body === undefined ? [301, 302, 303, 307, 308] : [307, 308];
    if (!location || !followed.includes(response.statusCode ?? 0)) return response;
    response.destroy();
    const next = parseTarget(location, url);
    if (next.origin !== url.origin) credentials = {};
    url = next;
  }
  throw new Error(`It redirects more than ${MAX_REDIRECTS} times.`);
}

export function parseTarget(address: string, base?: URL): URL {
  const url = URL.parse(address, base?.href);
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw new TargetRefused(`${base ? "It redirects to what is not" : "It must be"} an http:// or https:// URL.`);
}

/** Those of the host's addresses that may be used. There is at least one. */
export async function reachableAddresses(
  url: URL,
  allowHosts: string[],
  resolve: Resolver = (host) => lookup(host, { all: true }),
): Promise<LookupAddress[]> {
  const host = withoutBrackets(url.hostname);
  const family = isIP(host);
  const port = portOf(url);
  const found = family ? [{ address: host, family }] : await resolve(host);
  const reachable = found.filter(({ address }) => mayReach({ host, port, address }, allowHosts));
  if (reachable.length > 0) return reachable;
  throw new TargetRefused(`${url.host} is a private address. To allow it, add it to MESH_ALLOW_HOSTS.`);
}

async function send(url: URL, request: GuardedRequest): Promise<http.IncomingMessage> {
  const { allowHosts, signal, body, headers, credentials, connections, resolve } = request;
  const hostname = withoutBrackets(url.hostname);
  // A socket looks up names only, so an address is checked here.
  if (isIP(hostname)) await reachableAddresses(url, allowHosts);
  const checkedLookup: LookupFunction = (_host, { all }, done) => {
    reachableAddresses(url, allowHosts, resolve).then(
      (found) => (all ? done(null, found) : done(null, found[0]?.address ?? "", found[0]?.family)),
      (error) => done(error, ""),
    );
  };

  signal.throwIfAborted();
  const options: http.RequestOptions = {
    hostname,
    port: portOf(url),
    path: url.pathname + url.search,
    method: body === undefined ? "GET" : "POST",
    headers: { "user-agent": "a2a-mesh", ...headers, ...credentials },
    agent: connections?.agentFor(url) ?? false,
    lookup: checkedLookup,
    signal,
  };
  return new Promise((resolve, reject) => {
    const outgoing = (url.protocol === "https:" ? https : http).request(options, resolve);
    outgoing.on("error", reject);
    outgoing.on("close", () => reject(new Error("The connection closed without an answer.")));
    outgoing.end(body);
  });
}

function portOf(url: URL): number {
  return Number(url.port || (url.protocol === "https:" ? 443 : 80));
}

function basicCredentials({ username, password }: URL): Record<string, string> {
  if (!username && !password) return {};
  const pair = `${percentDecode(username)}:${percentDecode(password)}`;
  return { authorization: `Basic ${Buffer.from(pair).toBase64()}` };
}
