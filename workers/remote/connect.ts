import type { AgentCard } from "@a2a-js/sdk";
import {
  type Client,
  ClientFactory,
  DefaultAgentCardResolver,
  JsonRpcTransportFactory,
  RestTransportFactory,
} from "@a2a-js/sdk/client";
import { parseJson } from "../../shared/events.ts";
import { describeError } from "../../shared/logger.ts";
import { jsonObject } from "../../shared/message.ts";
import { Fatal } from "../errors.ts";

const CARD_TIMEOUT_MS = 10_000;
const LONGEST_REASON = 500;
const CARD_PATHS = [".well-known/agent-card.json", ".well-known/agent.json"];
const BINDINGS = ["JSONRPC", "HTTP+JSON"];
const legacyCompat = { enabled: true };
const cardResolver = new DefaultAgentCardResolver({ legacyCompat });

export interface Remote {
  readonly card: AgentCard;
  readonly client: Client;
  /** What went wrong, fit for a caller's eyes: short, and without the token. */
  explain(error: unknown): string;
}

/** Finds the agent's card and picks a binding and a version that both sides speak. */
export async function connect(url: URL, token: string | undefined): Promise<Remote> {
  const explain = (error: unknown): string => {
    const reason = describeError(error);
    return (token ? reason.replaceAll(token, "[token]") : reason).slice(0, LONGEST_REASON);
  };
  try {
    const fetchImpl = fetchWith(token);
    const card = await findCard(url, fetchImpl);
    const transports = [
      new JsonRpcTransportFactory({ fetchImpl, legacyCompat }),
      new RestTransportFactory({ fetchImpl, legacyCompat }),
    ];
    const usable = { ...card, supportedInterfaces: usableInterfaces(card, token ? url.origin : undefined) };
    const client = await new ClientFactory({ transports, cardResolver }).createFromAgentCard(usable);
    return { card, client, explain };
  } catch (error) {
    throw new Error(`Cannot join the agent at ${url.origin}${url.pathname}. ${explain(error)}`);
  }
}

function fetchWith(token: string | undefined): typeof fetch {
  const send = async (input: string | URL | Request, init?: RequestInit): Promise<Response> => {
    const headers = new Headers(init?.headers);
    if (token) headers.set("authorization", `Bearer ${token}`);
    // An agent may think for longer than Bun would wait on a silent connection.
    const response = await fetch(input, { ...init, headers, timeout: false } as RequestInit);
    if (response.status !== 401 && response.status !== 403) return response;
    await response.body?.cancel();
    throw new Fatal(`It answers with HTTP ${response.status}. ${token ? "Check" : "Set"} MESH_REMOTE_TOKEN.`);
  };
  return Object.assign(send, { preconnect: fetch.preconnect });
}

async function findCard(url: URL, fetchImpl: typeof fetch): Promise<AgentCard> {
  const base = `${url.origin}${withoutEndSlash(url.pathname)}`;
  const places = url.pathname.endsWith(".json") ? [base] : CARD_PATHS.map((path) => `${base}/${path}`);
  for (const place of places) {
    const card = await readCard(place + url.search, fetchImpl);
    if (card) return card;
  }
  // The URL may be the agent's endpoint. The host's own card counts only if it says so, as it may be another agent's.
  const card = base === url.origin ? undefined : await readCard(`${url.origin}/${CARD_PATHS[0]}`, fetchImpl);
  const paths = card?.supportedInterfaces?.map((each) => withoutEndSlash(URL.parse(each.url)?.pathname ?? ""));
  if (card && paths?.includes(withoutEndSlash(url.pathname))) return card;
  throw new Error(`There is no agent card at ${places[0]}. Give the agent's base URL, or the URL of its card.`);
}

async function readCard(url: string, fetchImpl: typeof fetch): Promise<AgentCard | undefined> {
  const signal = AbortSignal.timeout(CARD_TIMEOUT_MS);
  const response = await fetchImpl(url, { headers: { "A2A-Version": "1.0" }, signal });
  const { data } = jsonObject.safeParse(parseJson(await response.text()));
  if (response.status >= 500) throw new Error(`It answers with HTTP ${response.status}.`);
  if (!response.ok || typeof data?.name !== "string") return undefined;
  const leftOut = { capabilities: {}, skills: [], defaultInputModes: [], defaultOutputModes: [] };
  return cardResolver.normalizeAgentCard({ ...leftOut, ...data });
}

/** The token was given for one origin, and a card cannot send it to another. */
function usableInterfaces(card: AgentCard, onlyOrigin: string | undefined): AgentCard["supportedInterfaces"] {
  const spoken = card.supportedInterfaces?.filter((each) => BINDINGS.includes(each.protocolBinding?.toUpperCase()));
  if (!spoken?.[0]) throw new Error(`Its card offers neither ${BINDINGS.join(" nor ")}.`);
  const usable = spoken.filter(({ url }) => !onlyOrigin || URL.parse(url)?.origin === onlyOrigin);
  if (usable.length > 0) return usable;
  const elsewhere = URL.parse(spoken[0].url)?.origin;
  throw new Error(`Its card points to ${elsewhere}, but MESH_REMOTE_TOKEN goes only to the URL given. Join it there.`);
}

function withoutEndSlash(path: string): string {
  return path.endsWith("/") ? path.slice(0, -1) : path;
}
