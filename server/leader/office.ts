import type { Signals } from "../../shared/signals.ts";
import type { Foundation } from "../context.ts";
import type { Directory, Hearing } from "../presence.ts";
import type { Replica } from "../replica.ts";

/** What a leader works with, for one term. */
export interface Office extends Foundation {
  readonly term: number;
  readonly replica: Replica;
  readonly signals: Signals;
  readonly hearing: Hearing;
  readonly directory: Directory;
}

/** Work that only the leader does. Leaders can overlap for a moment, so doing it twice must be harmless. */
export interface Duty {
  /** Called at once, and then at least twice a second: ten times while the log moves. */
  tick(): void;
  stop?(): void;
}
