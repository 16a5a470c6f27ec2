import type { Duration } from "../shared/duration.ts";
import type { Json, JsonObject } from "../shared/message.ts";
import type { AgentListing } from "../shared/profile.ts";

/** A message's or a result's parts, by kind. A file that came as a URL is fetched when it is first read. */
export interface Content {
  text: string;
  files: File[];
  data: Json[];
}

export interface Answer extends Content {
  /** The caller who answered. */
  by: string;
  /** When, as an ISO time. */
  at: string;
}

export interface Tokens {
  input: number;
  output: number;
  /** The answer came from a cache, and no model was called. */
  cached?: boolean;
}

export interface CallOptions {
  timeout?: Duration;
  /** Relays the child's `result`, as it is written, into this artifact. */
  streamTo?: string;
}

/**
 * What an agent's function is given. The function is replayed from its journal after every wait and every crash,
 * so whatever is slow, costly or random belongs in a step. Names are unique in a task, and steps do not nest.
 */
export interface AgentTask extends Content {
  readonly id: string;
  readonly contextId: string;
  /** The name of the agent that is running. */
  readonly agent: string;
  /** Who sent the first task of this tree. */
  readonly caller: string;
  /** The request's metadata. Options for the mesh are under `mesh`. */
  readonly metadata: JsonObject;
  /** The context's earlier turns, of the same caller only. */
  readonly history: (Content & { role: "user" | "agent" })[];
  /** The results of the tasks that the message names in `referenceTaskIds`. */
  readonly references: (Content & { id: string })[];
  /** Aborts on cancel, deadline or a lost lease; never on success. */
  readonly signal: AbortSignal;
  /** What is left of the whole tree's budget; Infinity without one. It changes between replays: read it in a step. */
  readonly tokensLeft: number;
  /** Until its own or an ancestor's timeout; Infinity without one. It too changes between replays. */
  readonly msLeft: number;

  status(text: string): void;
  /** Streams into `result` by default. Await it for backpressure. */
  write(text: string, artifact?: string): Promise<void>;
  artifact(name: string, value: string | Json | File): void;
  /** Counts tokens towards the budget and the task's usage. Call it in the step that used them. */
  spend(tokens: Tokens): void;

  /** Runs at least once, and never again once recorded. Its value passes through JSON. */
  step<T>(name: string, run: (step: { key: string }) => T | Promise<T>): Promise<T>;
  /** Gives the parts of all the child's artifacts. Throws when the child fails or times out. */
  call(name: string, agent: string, input: string | Partial<Content>, options?: CallOptions): Promise<Content>;
  /** Starts a task that outlives this one, for the same caller, and gives its id. */
  start(name: string, agent: string, input: string | Partial<Content>, options?: { after?: Duration }): Promise<string>;
  /** Gives undefined on timeout. */
  ask(name: string, question: string, options?: { timeout?: Duration }): Promise<Answer | undefined>;
  sleep(name: string, duration: Duration): Promise<void>;

  /** The mesh's agents as they are now. Call it in a step if later steps depend on it. */
  agents(): Promise<AgentListing[]>;
  /** Reads a URL, up to 10 MiB. Private addresses outside `MESH_ALLOW_HOSTS` are refused. */
  fetch(url: string): Promise<File>;
}
