import * as a2a from "@a2a-js/sdk";
import {
  type AgentExecutionEvent,
  type AgentExecutor,
  DefaultExecutionEventBus,
  type RequestContext,
} from "@a2a-js/sdk/server";
import { describeError } from "../../shared/logger.ts";
import type { JsonObject } from "../../shared/message.ts";
import { Fatal } from "../errors.ts";
import type { Run } from "../run.ts";
import { wasCalledOff } from "./conversation.ts";
import type { Mirror, MirroredArtifact } from "./mirror.ts";
import { type Event, isOver, isQuestion, type Question, type Rest } from "./wire.ts";

const NO_ENDING =
  "The executor finished without a result. Publish a Message, or a status that ends the task or asks for input.";

/** What the journal keeps of a turn. After a question, that includes what the next turn will be shown of it. */
export interface TurnRecord {
  rest: Rest;
  changes?: { status: unknown; messages: unknown[]; artifacts: MirroredArtifact[]; metadata: JsonObject };
}

/** One call of `execute`, from a message to the next question or the end of the task. */
export class ExecutorTurn {
  /** Resolves as soon as it asks for authorization, which it may get by other ways while it goes on running. */
  readonly authorization = Promise.withResolvers<Question>();

  private readonly bus = new DefaultExecutionEventBus();
  private readonly outcome = Promise.withResolvers<TurnRecord>();
  private readonly messages = new Map<string, unknown>();
  private readonly metadata: JsonObject = {};

  constructor(
    private readonly run: Run,
    private readonly executor: AgentExecutor,
    private readonly mirror: Mirror,
  ) {}

  async perform(context: RequestContext): Promise<TurnRecord> {
    const { signal } = this.run.lease;
    const onAbort = (): void => {
      this.fail(signal.reason);
      if (wasCalledOff(signal)) void this.cancel(context.taskId);
    };
    signal.throwIfAborted();
    signal.addEventListener("abort", onAbort);
    this.bus.on("event", this.onEvent).on("finished", this.finish);
    Promise.try(() => this.executor.execute(context, this.bus)).then(this.finish, this.fail);
    try {
      return await this.outcome.promise;
    } finally {
      signal.removeEventListener("abort", onAbort);
    }
  }

  private readonly onEvent = (published: AgentExecutionEvent): void => {
    try {
      const event = eventOf(published);
      this.mirror.take(event);
      this.remember(event);
      // A later turn opens by publishing the task as it stood, with the question that has just been answered.
      const inconclusive = event.$case === "artifactUpdate" || (event.$case === "task" && !isOver(event.value.status));
      const rest = inconclusive ? undefined : this.mirror.rest;
      if (rest?.state === "auth-required") this.authorization.resolve(rest);
      else if (rest) this.finish();
    } catch (error) {
      this.fail(error);
    }
  };

  private readonly finish = (): void => {
    try {
      this.outcome.resolve(this.record());
      this.stopListening();
    } catch (error) {
      this.fail(error);
    }
  };

  private readonly fail = (error: unknown): void => {
    this.outcome.reject(error);
    this.stopListening();
  };

  private stopListening(): void {
    this.bus.off("event", this.onEvent).off("finished", this.finish);
  }

  private record(): TurnRecord {
    const { rest, status, changedArtifacts: artifacts } = this.mirror;
    if (!rest) throw new Fatal(NO_ENDING);
    if (!isQuestion(rest) || !status) return { rest };
    const messages = [...this.messages.values()];
    return { rest, changes: { status: a2a.TaskStatus.toJSON(status), messages, artifacts, metadata: this.metadata } };
  }

  private remember({ $case, value }: Event): void {
    if ($case === "message") return;
    Object.assign(this.metadata, value.metadata);
    const message = $case === "statusUpdate" ? value.status?.message : undefined;
    if (message) this.messages.set(message.messageId, a2a.Message.toJSON(message));
  }

  private async cancel(task: string): Promise<void> {
    try {
      await this.executor.cancelTask(task, this.bus);
    } catch (error) {
      this.run.host.logger.warn(`The executor's cancelTask failed: ${describeError(error)}`, { task });
    }
  }
}

function eventOf(published: AgentExecutionEvent): Event {
  if (published?.data && ["message", "task", "statusUpdate", "artifactUpdate"].includes(published.kind)) {
    return { $case: published.kind, value: published.data } as Event;
  }
  throw new Fatal(
    "The executor published what is no AgentEvent. If it is written for SDK 0.3, give its card a url and no supportedInterfaces.",
  );
}
