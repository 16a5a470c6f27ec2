import type { Clock } from "../shared/clock.ts";
import type { Brief, Job } from "../shared/jobs.ts";
import type { LogWriter } from "../shared/log-writer.ts";
import type { Report } from "../shared/reports.ts";
import { RunStopped } from "./errors.ts";
import type { Parcel } from "./parcel.ts";

const FIRST_RECLAIM_MS = 1000;
const UNRENEWED_MS = 10_000;

/** What a lease needs of its worker. */
export interface LeaseHolder {
  readonly instance: string;
  readonly name: string;
  readonly clock: Clock;
  readonly writer: LogWriter;
  /** Asks for a renewal ahead of the next heartbeat. */
  beatSoon(): void;
  onLeaseOver(lease: Lease): void;
}

/** A worker's hold on one run: its claim, its reports, the job's ack and the right to start a step. */
export class Lease {
  /** Nothing more is reported, and its slot is free. */
  over = false;
  /** Agent code may be running under it. */
  begun = false;
  readonly takenAt: number;

  private readonly controller = new AbortController();
  private reports = 0;
  private granted = false;
  private claim: { awaits: "grant" | "brief"; againAt: number; patience: number } | undefined;
  private onBrief: ((brief: Brief) => void) | undefined;
  private validUntil = 0;
  private brokenAt = 0;
  private waiters: (() => void)[] = [];
  private ack: "held" | "detaching" | "sent" = "held";

  constructor(
    readonly id: string,
    readonly job: Job,
    private readonly parcel: Pick<Parcel, "redelivered" | "ackOne">,
    private readonly holder: LeaseHolder,
  ) {
    this.takenAt = holder.clock.now();
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** A fresh job is begun at once, with its claim on the way. Any other waits for the leader's grant. */
  acquire(fresh: boolean, begin: (brief: Brief) => void): void {
    this.onBrief = (brief) => {
      this.onBrief = undefined;
      this.begun = true;
      begin(brief);
    };
    const { brief } = this.job;
    if (fresh && brief) {
      this.sendClaim();
      this.onBrief(brief);
    } else {
      this.awaitGrant(brief ? "grant" : "brief");
    }
  }

  /** Has the leader queue the run anew, ahead of any backlog. The claim still tells of a crash, if the job came back. */
  decline(): void {
    this.sendClaim();
    this.release();
  }

  /** Resolves once the run is known to be this worker's at this moment, and never if it is not. */
  async confirmed(): Promise<void> {
    while (this.over || this.holder.clock.now() >= this.validUntil) {
      if (!this.over && this.granted) this.holder.beatSoon();
      else if (!this.over && !this.claim) this.awaitGrant("grant");
      await new Promise<void>((resolve) => this.waiters.push(resolve));
    }
  }

  /** Resolves once the broker has the report. */
  report(report: Report): Promise<void> {
    if (this.over) return Promise.resolve();
    const event = { type: "run.reported", task: this.job.task, lease: this.id, n: this.reports + 1, report } as const;
    const { confirmed } = this.holder.writer.write(event);
    this.reports++;
    return confirmed;
  }

  /** Makes the run's last report, and acks the job once that is safe with the broker. */
  close(report: Report): void {
    if (this.over) return;
    this.report(report).then(
      () => this.sendAck(),
      () => {},
    );
    this.finish();
  }

  release(): void {
    if (this.over) return;
    this.close({ kind: "released" });
    this.controller.abort(new RunStopped("released"));
  }

  /** The log has moved on without this run, so its job is of no use to anyone. */
  revoke(why: RunStopped["why"]): void {
    if (this.over) return;
    this.sendAck();
    this.finish();
    this.controller.abort(new RunStopped(why));
  }

  onGrant(leaseMs: number, brief: Brief | undefined = this.job.brief): void {
    this.extend(this.takenAt, leaseMs);
    if (brief) this.onBrief?.(brief);
  }

  /**
   * The leader counts a lease from when it heard the worker. The worker counts half of it, from when it spoke,
   * so it stops starting steps well before anyone else is given the run.
   */
  extend(spokeAt: number, leaseMs: number): void {
    this.granted = true;
    this.claim = undefined;
    if (spokeAt > this.brokenAt) this.validUntil = Math.max(this.validUntil, spokeAt + leaseMs / 2);
    for (const wake of this.waiters.splice(0)) wake();
  }

  /** An unacked job has gone back to its queue, so the run is handed over. An acked one may go on once renewed. */
  onBreak(): void {
    this.brokenAt = this.holder.clock.now();
    this.validUntil = 0;
    if (this.ack !== "sent") this.release();
  }

  /** A claim is repeated in case its answer was lost, and at once for a leader that may never have seen it. */
  reclaim(atOnce: boolean): void {
    const { claim } = this;
    // A leader that has forgotten the task ignores its heartbeats, but does answer a claim.
    const unrenewed = this.holder.clock.now() - Math.max(this.takenAt, this.validUntil) > UNRENEWED_MS;
    if (!claim && unrenewed) return this.awaitGrant("grant");
    if (!claim || claim.againAt === Infinity || (!atOnce && this.holder.clock.now() < claim.againAt)) return;
    claim.patience = Math.min(claim.patience * 2, 8 * FIRST_RECLAIM_MS);
    this.sendClaim();
  }

  /** Acks an old run's job before the broker's ack timeout can take it back. */
  detachIfOlderThan(ms: number): void {
    if (this.ack !== "held" || !this.begun || this.holder.clock.now() - this.takenAt < ms) return;
    this.ack = "detaching";
    this.report({ kind: "detached" }).then(
      () => this.over || this.sendAck(),
      () => {},
    );
  }

  private awaitGrant(awaits: "grant" | "brief"): void {
    this.claim = { awaits, againAt: Infinity, patience: FIRST_RECLAIM_MS };
    this.sendClaim();
  }

  private sendClaim(): void {
    const { claim, job, holder } = this;
    const { confirmed } = holder.writer.write({
      type: "run.claimed",
      task: job.task,
      run: job.run,
      lease: this.id,
      worker: holder.instance,
      workerName: holder.name,
      job: job.id,
      redelivered: this.parcel.redelivered || undefined,
      awaits: claim?.awaits,
    });
    if (!claim) return;
    claim.againAt = Infinity;
    confirmed.then(
      () => {
        claim.againAt = holder.clock.now() + claim.patience;
      },
      () => {},
    );
  }

  private sendAck(): void {
    if (this.ack !== "sent") this.parcel.ackOne();
    this.ack = "sent";
  }

  private finish(): void {
    this.over = true;
    this.claim = undefined;
    this.onBrief = undefined;
    this.holder.onLeaseOver(this);
  }
}
