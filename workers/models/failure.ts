import { Fatal } from "../errors.ts";

export type FailureReason = "unconfigured" | "unavailable" | "refused" | "truncated" | "invalid" | "budget" | "aborted";

/** No usable answer came. Retries and fallbacks are behind it, so left uncaught it fails the task at once. */
export class ModelFailed extends Fatal {
  override readonly name = "ModelFailed";

  constructor(
    message: string,
    readonly reason: FailureReason,
    /** What the model had written in its last turn. */
    readonly partial: string = "",
  ) {
    super(message);
  }
}
