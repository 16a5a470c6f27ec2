import { type AgentTask, agent } from "a2a-mesh";

export const define = (name: string, run: (task: AgentTask) => unknown, options = {}) =>
  agent({ name, description: `The ${name} of a test.`, ...options }, run);

export const echo = define("echo", (task) => task.text);

export const aborted = (signal: AbortSignal) =>
  new Promise<any>((resolve) =>
    signal.aborted ? resolve(signal.reason) : signal.addEventListener("abort", () => resolve(signal.reason)),
  );

/** Holds agents at a point until the test opens it. */
export function gate() {
  const { promise, resolve } = Promise.withResolvers<void>();
  const state = {
    arrivals: 0,
    open: resolve,
    pass() {
      state.arrivals++;
      return promise;
    },
  };
  return state;
}

/** An artifact's text as a client would build it from a stream. */
export function streamedText(events: any[], name = "result") {
  let text = "";
  for (const { artifact, append } of events) {
    if (artifact?.id === name) text = (append ? text : "") + artifact.parts.map((part) => part.text).join("");
  }
  return text;
}

export const options = (mesh: object) => ({ metadata: { mesh } });
