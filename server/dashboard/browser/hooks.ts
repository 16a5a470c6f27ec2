import { useEffect, useRef, useState } from "preact/hooks";
import { asFailure, type Failure, getJson } from "./gateway/http.ts";

const POLL_MS = 2000;

export interface Polled<Data> {
  /** Stays through a passing failure, so that a restart of the gateway blanks nothing. */
  data?: Data;
  failure?: Failure;
  reload(): void;
}

/** Keeps a resource of the gateway up to date while the page is on show. */
export function usePoll<Data>(path: string, everyMs: number = POLL_MS): Polled<Data> {
  const [latest, setLatest] = useState<{ path: string; data?: Data; failure?: Failure }>({ path });
  const [reloads, setReloads] = useState(0);
  const visible = usePageVisible();

  useEffect(() => {
    if (!visible) return;
    const abort = new AbortController();
    let timer: number | undefined;
    const poll = async (): Promise<void> => {
      try {
        const data = await getJson<Data>(path, abort.signal);
        if (!abort.signal.aborted) setLatest({ path, data });
      } catch (error) {
        if (abort.signal.aborted) return;
        const failure = asFailure(error);
        setLatest((old) => ({ path, failure, data: old.path === path && failure.passing ? old.data : undefined }));
      }
      if (!abort.signal.aborted) timer = setTimeout(poll, everyMs);
    };
    void poll();
    return () => {
      abort.abort();
      clearTimeout(timer);
    };
  }, [path, everyMs, visible, reloads]);

  const { data, failure } = latest.path === path ? latest : {};
  return { data, failure, reload: () => setReloads((amount) => amount + 1) };
}

export interface Action {
  busy: boolean;
  failure?: Failure;
  /** Does nothing while an earlier one is under way. */
  run(work: () => Promise<unknown>): void;
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ busy: false });
  const running = useRef(false);
  const run = async (work: () => Promise<unknown>): Promise<void> => {
    if (running.current) return;
    running.current = true;
    setState({ busy: true });
    const failure = await work().then(() => undefined, asFailure);
    running.current = false;
    setState({ busy: false, failure });
  };
  return { ...state, run };
}

/** A hidden tab asks for nothing: a browser has only six connections to a host, for all its tabs. */
export function usePageVisible(): boolean {
  const [visible, setVisible] = useState(!document.hidden);
  useEffect(() => {
    const update = (): void => setVisible(!document.hidden);
    document.addEventListener("visibilitychange", update);
    return () => document.removeEventListener("visibilitychange", update);
  }, []);
  return visible;
}

export function useNow(everyMs: number): number {
  const [, setTick] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setTick(Date.now()), everyMs);
    return () => clearInterval(timer);
  }, [everyMs]);
  return Date.now();
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · a2a-mesh`;
  }, [title]);
}

/** Takes files that are dropped anywhere on the page, and says whether some are being dragged over it. */
export function useFileDrop(onDrop: (files: File[]) => void): boolean {
  const [dragging, setDragging] = useState(false);
  const receiver = useRef(onDrop);
  receiver.current = onDrop;

  useEffect(() => {
    const abort = new AbortController();
    const listen = (type: "dragover" | "dragleave" | "drop", handle: (event: DragEvent) => void): void => {
      const listener = (event: DragEvent): void => {
        if (!event.dataTransfer?.types.includes("Files")) return;
        event.preventDefault();
        handle(event);
      };
      addEventListener(type, listener, { signal: abort.signal });
    };
    listen("dragover", () => setDragging(true));
    listen("dragleave", (event) => setDragging(event.relatedTarget !== null));
    listen("drop", (event) => {
      setDragging(false);
      receiver.current([...(event.dataTransfer?.files ?? [])]);
    });
    return () => abort.abort();
  }, []);
  return dragging;
}
