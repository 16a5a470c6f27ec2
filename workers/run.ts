import { AsyncLocalStorage } from "node:async_hooks";
import type { Clock } from "../shared/clock.ts";
import { backoffMs } from "../shared/clock.ts";
import type { Brief, Entry } from "../shared/jobs.ts";
import { EventTooLarge } from "../shared/log-writer.ts";
import { describeError, type Logger } from "../shared/logger.ts";
import type { Json } from "../shared/message.ts";
import type { AgentListing } from "../shared/profile.ts";
import type { Report, ReportOf } from "../shared/reports.ts";
import type { Agent } from "./agent.ts";
import { asJson, checkSize, partsOfValue } from "./content.ts";
import { CallFailed, Fatal, RecordedFailure, StepFailed } from "./errors.ts";
import { Journal, type Outcome } from "./journal.ts";
import type { Lease } from "./lease.ts";
import { Output } from "./output.ts";
import { inStepSpan } from "./tracing.ts";

const LONGEST_NAME = 500;
const LONGEST_ERROR = 4000;

/** What a run needs of its worker. */
export interface RunHost {
  readonly clock: Clock;
  readonly logger: Logger;
  /** The worker is shutting down: runs are handed over rather than start another step. */
  readonly stopping: boolean;
  agents(): Promise<AgentListing[]>;
  download(url: string, signal: AbortSignal): Promise<File>;
}

/** Returned by an adapter's function, it ends the task in just this way. */
export class Ending {
  constructor(readonly report: Omit<ReportOf<"finished">, "kind">) {}
}

type WaitReport = ReportOf<"call" | "ask" | "sleep">;

const activeStep = new AsyncLocalStorage<{ run: Run; name: string; open: boolean }>();

/** One pass through an agent's function: up to its end, or until there is nothing left to do but wait. */
export class Run {
  readonly output: Output;
  tokensLeft: number;

  private readonly journal: Journal;
  private readonly names = new Set<string>();
  /** Steps and lookups in progress. */
  private busy = 0;
  private waiting = false;
  private handingOver = false;
  private retry: ReportOf<"retry"> | undefined;
  private checkDue = false;

  constructor(
    readonly agent: Agent,
    readonly brief: Brief,
    readonly lease: Lease,
    readonly host: RunHost,
  ) {
    this.journal = new Journal(brief, host.clock, () => this.checkSoon());
    this.output = new Output(lease, this.journal, brief.cursor, host.clock);
    this.tokensLeft = brief.tokensLeft ?? Infinity;
  }

  async execute(body: () => unknown): Promise<void> {
    try {
      this.complete(await body());
    } catch (error) {
      this.onThrow(error);
    }
  }

  /** Calls `emit` with the step in progress, if any. What a step writes after its end is dropped. */
  emit<T>(emit: (step: string | undefined) => T): T | undefined {
    const step = activeStep.getStore();
    if (step?.run !== this) return emit(undefined);
    return step.open ? emit(step.name) : undefined;
  }

  step(name: string, body: () => unknown, starts?: ReportOf<"step">["starts"]): Promise<Json | undefined> {
    return this.durable(name, "step", () => this.perform(name, body, starts));
  }

  wait(name: string, kind: WaitReport["kind"], report: () => WaitReport): Promise<Json | undefined> {
    return this.durable(name, kind, () => {
      const wait = report();
      this.send(wait.kind === "call" ? { ...wait, cursor: this.output.cursor } : wait);
      return this.park();
    });
  }

  /** Keeps the run from being suspended while it waits for something that is not in the journal. */
  async during<T>(work: Promise<T>): Promise<T> {
    this.busy++;
    try {
      return await work;
    } finally {
      this.busy--;
      this.checkSoon();
    }
  }

  private durable(name: string, kind: Entry["kind"], begin: () => Promise<Outcome>): Promise<Json | undefined> {
    const settle = async (): Promise<Json | undefined> => {
      if (this.lease.over) return this.park();
      this.checkUse(name, kind);
      const { value, failure } = await (this.journal.replay(name) ??
        (this.journal.isWaiting(name) ? this.park() : begin()));
      if (!failure) return value;
      if (kind === "call") throw new CallFailed(failure.message, failure.kind === "timeout");
      throw failure.kind === "fatal" ? new Fatal(failure.message) : new StepFailed(failure.message);
    };
    const outcome = settle();
    outcome.catch(() => {}); // The agent may await it later, or never.
    return outcome;
  }

  private checkUse(name: string, kind: Entry["kind"]): void {
    const agent = `agent "${this.agent.profile.name}"`;
    if (typeof name !== "string" || name === "" || name.length > LONGEST_NAME) {
      throw new Fatal(`A ${kind} in ${agent} needs a name of 1 to ${LONGEST_NAME} characters as its first argument.`);
    }
    const outer = activeStep.getStore();
    if (outer?.run === this && outer.open) {
      throw new Fatal(`"${name}" is inside step "${outer.name}" in ${agent}. Steps do not nest: move the ${kind} out.`);
    }
    if (this.names.has(name)) {
      throw new Fatal(
        `"${name}" appears twice in ${agent}. Give each step and wait its own name, such as "${name}:2".`,
      );
    }
    const recorded = this.journal.kindOf(name) ?? kind;
    if (recorded !== kind) {
      throw new Fatal(
        `"${name}" is a ${kind} in ${agent}, but this task recorded a ${recorded}. Give the new one another name.`,
      );
    }
    this.names.add(name);
  }

  private async perform(name: string, body: () => unknown, starts: ReportOf<"step">["starts"]): Promise<Outcome> {
    this.handingOver ||= this.host.stopping;
    if (this.handingOver || this.retry) return this.park();
    return (await this.during(this.attempt(name, body, starts))) ?? this.park();
  }

  /** Gives nothing if the step is to be tried again later. */
  private async attempt(
    name: string,
    body: () => unknown,
    starts: ReportOf<"step">["starts"],
  ): Promise<Outcome | undefined> {
    await this.lease.confirmed();
    const step = { run: this, name, open: true };
    const startedAt = this.host.clock.now();
    const record = (outcome: Outcome): Promise<Outcome> => {
      const begun = outcome.failure ? undefined : starts;
      const confirmed = this.send({
        kind: "step",
        name,
        startedAt,
        cursor: this.output.cursor,
        ...outcome,
        starts: begun,
      });
      return this.journal.append(
        outcome,
        confirmed.catch(() => this.park()),
      );
    };

    let recorded: Promise<Outcome> | undefined;
    try {
      const value = await activeStep.run(step, () => inStepSpan(name, body));
      recorded = record({ value: asJson(value, `The value of step "${name}"`) });
    } catch (error) {
      const retry = this.retryOf(name, error);
      if (retry) this.send(retry);
      else recorded = record({ failure: { message: reasonOf(error), kind: isFatal(error) ? "fatal" : "error" } });
    }
    step.open = false;
    const outcome = await recorded;
    return this.lease.over ? undefined : outcome;
  }

  private retryOf(name: string, error: unknown): ReportOf<"retry"> | undefined {
    const { clock, logger } = this.host;
    const failures = this.journal.failuresOf(name) + 1;
    if (this.lease.over || isFatal(error) || failures >= this.agent.attempts) return undefined;
    const fields = {
      task: this.lease.job.task,
      agent: this.agent.profile.name,
      step: name || undefined,
      attempt: failures,
    };
    logger.warn(`Will retry: ${reasonOf(error)}`, fields);
    return { kind: "retry", name, error: reasonOf(error), afterMs: backoffMs(failures, clock.random()) };
  }

  private complete(result: unknown): void {
    if (this.lease.over) return;
    if (result instanceof Ending) return this.close({ kind: "finished", ...result.report });
    if (result !== undefined && result !== null) {
      const parts = checkSize(partsOfValue(result), "The result");
      this.send({ kind: "output", artifact: "result", parts, replace: true, last: true });
    }
    this.close({ kind: "finished", state: "completed" });
  }

  private onThrow(error: unknown): void {
    if (this.lease.over) return;
    this.retry = error instanceof RecordedFailure ? undefined : this.retryOf("", error);
    // Steps still in progress are let finish first, so that the next attempt does not pay for them again.
    if (this.retry) return this.checkSoon();

    const text = reasonOf(error);
    this.host.logger.warn(`A task failed: ${text}`, { task: this.lease.job.task, agent: this.agent.profile.name });
    const exhausted = !isFatal(error) && !(error instanceof CallFailed);
    this.close({ kind: "finished", state: "failed", parts: [{ text }], exhausted });
  }

  /** A promise that stays pending, so that no `catch` in the agent can swallow the wait. */
  private park(): Promise<never> {
    this.waiting = true;
    this.checkSoon();
    return new Promise(() => {});
  }

  private checkSoon(): void {
    if (this.checkDue || !(this.waiting || this.retry)) return;
    this.checkDue = true;
    this.host.clock.soon(() => {
      this.checkDue = false;
      if (this.busy === 0 && !this.journal.busy && !this.lease.over) this.suspend();
    });
  }

  private suspend(): void {
    if (this.retry) {
      this.send(this.retry);
      this.close({ kind: "suspended" });
    } else if (this.handingOver) {
      this.output.flush();
      this.lease.release();
    } else {
      this.close({ kind: "suspended", cursor: [this.journal.position, Number.MAX_SAFE_INTEGER] });
    }
  }

  private send(report: Report): Promise<void> {
    this.output.flush();
    return this.lease.report(report);
  }

  private close(report: Report): void {
    this.output.flush();
    this.lease.close(report);
  }
}

/** By name too, as an agent may bring its own copy of this package. */
function isFatal(error: unknown): boolean {
  return error instanceof Fatal || error instanceof EventTooLarge || (error instanceof Error && error.name === "Fatal");
}

function reasonOf(error: unknown): string {
  return describeError(error).slice(0, LONGEST_ERROR);
}
