import { useEffect, useState } from "preact/hooks";

/** The script is at ui/main.js below the gateway's root, under whatever prefix a proxy gives it. */
export const GATEWAY: URL = new URL("../", import.meta.url);

const STORAGE_NAME = `a2a-mesh key ${GATEWAY.pathname}`;

/** The gateway wants a key. `refusal` is what it said of the last one. */
export interface Lock {
  refusal?: string;
}

let key = storage()?.getItem(STORAGE_NAME) ?? undefined;
let lock: Lock | undefined;
const changes = new EventTarget();

export function currentKey(): string | undefined {
  return key;
}

export function signIn(newKey: string): void {
  key = newKey;
  storage()?.setItem(STORAGE_NAME, newKey);
  setLock(undefined);
}

export function signOut(refusal?: string): void {
  key = undefined;
  storage()?.removeItem(STORAGE_NAME);
  setLock({ refusal });
}

export function useLock(): Lock | undefined {
  const [current, setCurrent] = useState(lock);
  useEffect(() => {
    const update = (): void => setCurrent(lock);
    changes.addEventListener("change", update);
    update();
    return () => changes.removeEventListener("change", update);
  }, []);
  return current;
}

function setLock(newLock: Lock | undefined): void {
  lock = newLock;
  changes.dispatchEvent(new Event("change"));
}

/** Lasts as long as the tab. A browser that blocks site data throws at the mere mention of it. */
function storage(): Storage | undefined {
  try {
    return sessionStorage;
  } catch {
    return undefined;
  }
}
