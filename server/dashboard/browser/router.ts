import { useEffect, useState } from "preact/hooks";

/** The address after "#", such as "#/tasks?state=failed". The gateway and any proxy see one page only. */
export interface Route {
  view: string;
  id: string;
  query: Query;
}

export type Query = Record<string, string | undefined>;

export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener("hashchange", update);
    update();
    return () => removeEventListener("hashchange", update);
  }, []);

  const [path = "", search = ""] = hash.replace(/^#\/?/, "").split("?");
  const [view, id = ""] = path.split("/");
  return { view: view || "agents", id, query: Object.fromEntries(new URLSearchParams(search)) };
}

export function link(view: string, query: Query = {}): string {
  return `#/${view}${searchOf(query)}`;
}

export function taskLink(id: string): string {
  return `#/tasks/${encodeURIComponent(id)}`;
}

export function go(address: string): void {
  location.hash = address;
}

/** Empty values are left out. */
export function searchOf(query: Query): string {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) if (value) search.set(name, value);
  return search.size > 0 ? `?${search}` : "";
}
