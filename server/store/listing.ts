import { z } from "zod";
import { parseJson } from "../../shared/events.ts";
import type { TaskState } from "../fold/state.ts";
import type { Store } from "./store.ts";

export interface TaskFilter {
  caller?: string;
  agent?: string;
  state?: TaskState;
  contextId?: string;
  rootsOnly?: boolean;
  /** Inclusive. */
  updatedSince?: number;
}

/** A place in the order of listing: newest status first. */
export interface ListKey {
  updatedAt: number;
  id: string;
}

const encodedKey = z.tuple([z.int(), z.string()]).transform(([updatedAt, id]) => ({ updatedAt, id }));

export function cursorOf({ updatedAt, id }: ListKey): string {
  return Buffer.from(JSON.stringify([updatedAt, id])).toString("base64url");
}

export function keyOf(cursor: string): ListKey | undefined {
  return encodedKey.safeParse(parseJson(Buffer.from(cursor, "base64url").toString())).data;
}

export interface Listing {
  keys: ListKey[];
  total: number;
}

const MATCHES =
  "(?1 IS NULL OR caller = ?1) AND (?2 IS NULL OR agent = ?2) AND (?3 IS NULL OR state = ?3) AND is_root >= ?4";
const IN_CONTEXT = `INDEXED BY tasks_in_context WHERE ${MATCHES} AND updated_at >= ?5 AND context = ?6`;
const IN_GROUP =
  "INDEXED BY tasks_listed WHERE caller = ?1 AND agent = ?2 AND state = ?3 AND is_root = ?4 AND updated_at >= ?5";
const TOP: ListKey = { updatedAt: Number.MAX_SAFE_INTEGER, id: "" };

type Scope = { from: string; values: (string | number | null)[]; count?: number };

export function listTasks(store: Store, filter: TaskFilter, limit: number, after: ListKey = TOP): Listing {
  const sql = store.current();
  const listing: Listing = { keys: [], total: 0 };
  for (const { from, values, count } of scopesOf(store, filter)) {
    const page = `SELECT updated_at AS updatedAt, id FROM tasks ${from} AND (updated_at, id) < (?, ?)
      ORDER BY updated_at DESC, id DESC LIMIT ?`;
    listing.keys.push(...sql.all<ListKey>(page, ...values, after.updatedAt, after.id, limit));
    listing.total +=
      count ?? sql.get<{ count: number }>(`SELECT count(*) AS count FROM tasks ${from}`, ...values)?.count ?? 0;
  }
  listing.keys.sort((a, b) => b.updatedAt - a.updatedAt || (a.id < b.id ? 1 : -1)).splice(limit);
  return listing;
}

/** One index serves every filter: each group of like tasks gives its own first page, and the pages are merged. */
function scopesOf(store: Store, { caller, agent, state, rootsOnly, contextId, updatedSince }: TaskFilter): Scope[] {
  const wanted = [caller ?? null, agent ?? null, state ?? null, rootsOnly ? 1 : 0];
  if (contextId !== undefined) return [{ from: IN_CONTEXT, values: [...wanted, updatedSince ?? 0, contextId] }];

  const groups = store.current().all<{ caller: string; agent: string; state: string; is_root: number; count: number }>(
    `SELECT caller, agent, state, is_root, sum(count) AS count FROM tallies WHERE ${MATCHES}
      GROUP BY caller, agent, state, is_root HAVING sum(count) > 0`,
    ...wanted,
  );
  return groups.map((group) => ({
    from: IN_GROUP,
    values: [group.caller, group.agent, group.state, group.is_root, updatedSince ?? 0],
    count: updatedSince === undefined ? group.count : undefined,
  }));
}
