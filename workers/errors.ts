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

const STOP_MESSAGES = {
  canceled: "The task was canceled.",
  overdue: "The task passed its deadline.",
  superseded: "The task has moved on without this run.",
  released: "This worker has handed the task over.",
};

/** The reason of an aborted `task.signal`. */
export class RunStopped extends Error {
  override readonly name = "AbortError";

  constructor(readonly why: keyof typeof STOP_MESSAGES) {
    super(STOP_MESSAGES[why]);
  }
}
