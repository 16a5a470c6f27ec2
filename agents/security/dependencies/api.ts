import { z } from "zod";
import { type Advisory, type AdvisorySource, advisory } from "./advisory.ts";
import type { Dependency } from "./read.ts";

/** The API's own limit. */
const QUERIES_AT_ONCE = 1000;
const DETAILS_AT_ONCE = 8;
/** Further advisories are reported by their id alone. */
const MOST_DETAILS = 400;
const TIME_LIMIT_MS = 60_000;

const batchAnswer = z.object({
  results: z.array(
    z.object({ vulns: z.array(z.object({ id: z.string() })).default([]), next_page_token: z.string().optional() }),
  ),
});

interface Query {
  dependency: Dependency;
  ids: string[];
  pageToken?: string;
}

/** Advisories from the OSV API. It learns the names and versions of the changed dependencies, and nothing else. */
export function apiSource(url: string): AdvisorySource {
  if (!URL.canParse(url)) throw new Error("MESH_OSV: this is not a valid URL.");
  const base = `${url.replace(/(?:\/v1(?:\/query(?:batch)?)?)?\/?$/, "")}/v1`;
  return async (dependencies, cancel) => {
    const signal = AbortSignal.any([AbortSignal.timeout(TIME_LIMIT_MS), ...(cancel ? [cancel] : [])]);
    const queries = dependencies.map((dependency): Query => ({ dependency, ids: [] }));
    await collectIds(queries, base, signal);
    const details = await fetchDetails([...new Set(queries.flatMap(({ ids }) => ids))], base, signal);
    return queries.map(({ ids }) => ids.map((id) => details.get(id) ?? { id }));
  };
}

async function collectIds(all: Query[], base: string, signal: AbortSignal): Promise<void> {
  const pending = [...all];
  while (pending.length > 0) {
    const batch = pending.splice(0, QUERIES_AT_ONCE);
    const queries = batch.map(({ dependency: { name, ecosystem, version }, pageToken }) => ({
      package: { name, ecosystem },
      version,
      page_token: pageToken,
    }));
    const { results } = await request(`${base}/querybatch`, batchAnswer, signal, { queries });
    if (results.length !== batch.length) throw new Error("the OSV API left queries unanswered");
    for (const [index, query] of batch.entries()) {
      query.ids.push(...(results[index]?.vulns ?? []).map(({ id }) => id));
      query.pageToken = results[index]?.next_page_token;
      if (query.pageToken) pending.push(query);
    }
  }
}

async function fetchDetails(ids: string[], base: string, signal: AbortSignal): Promise<Map<string, Advisory>> {
  const details = new Map<string, Advisory>();
  const pending = ids.slice(0, MOST_DETAILS);
  const work = async (): Promise<void> => {
    for (let id = pending.shift(); id; id = pending.shift()) {
      details.set(id, await request(`${base}/vulns/${encodeURIComponent(id)}`, advisory, signal));
    }
  };
  await Promise.all(Array.from({ length: DETAILS_AT_ONCE }, work));
  return details;
}

async function request<Answer>(
  url: string,
  shape: z.ZodType<Answer>,
  signal: AbortSignal,
  body?: object,
): Promise<Answer> {
  const post = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(url, { signal, ...(body && post) });
  if (!response.ok) throw new Error(`the OSV API answered ${response.status}`);
  const answer = shape.safeParse(await response.json().catch(() => undefined));
  if (!answer.success) throw new Error("the answer is not that of an OSV API");
  return answer.data;
}
