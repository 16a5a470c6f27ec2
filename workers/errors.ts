/** Thrown by an agent, it fails the task at once, without a retry. */
export class Fatal extends Error {
  override readonly name: string = "Fatal";
}

/** A failure read from the journal. A retry would only read it again, so left uncaught it ends the task. */
export class RecordedFailure extends Error {}

/** A step that used up its attempts. */
export class StepFailed extends RecordedFailure {
  override readonly name = "StepFailed";
}

/** A child that failed, was cancelled or timed out. */
export class CallFailed extends RecordedFailure {
  override readonly name = "CallFailed";

  constructor(
    message: string,
    readonly timedOut: boolean,
  ) {
    super(message);
  }
}
