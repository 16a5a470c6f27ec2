export type RefusalKind =
  | "not-found"
  | "ended" // the task is in a final state
  | "invalid"
  | "too-large"
  | "too-many" // 429
  | "unavailable"; // 503

/** A request that the mesh turns down. Its message is written for the caller. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(
    readonly kind: RefusalKind,
    message: string,
    readonly retryAfterSeconds?: number,
  ) {
    super(message);
  }
}

export function unavailable(reason: string): Refusal {
  return new Refusal("unavailable", `${reason.replace(/\.$/, "")}. Try again shortly.`, 1);
}

/** Whoever makes a request. An admin sees every caller's tasks. */
export interface Caller {
  name: string;
  admin: boolean;
}

export function maySee(caller: Caller, owner: string): boolean {
  return caller.admin || caller.name === owner;
}

/** The owner that a list is narrowed to. */
export function scopeOf(caller: Caller): string | undefined {
  return caller.admin ? undefined : caller.name;
}
