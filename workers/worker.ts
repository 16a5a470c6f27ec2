import type { Span } from "@opentelemetry/api";
import type { Broker, Unsubscribe } from "../shared/broker/broker.ts";
import { atMost, type Clock, every } from "../shared/clock.ts";
import type { Brief } from "../shared/jobs.ts";
import { LogWriter } from "../shared/log-writer.ts";
import { describeError, type Logger } from "../shared/logger.ts";
import { fetchFile } from "../shared/outbound.ts";
import type { AgentListing } from "../shared/profile.ts";
import { Roster } from "../shared/roster.ts";
import type { Settings } from "../shared/settings.ts";
import { type Signal, type SignalOf, Signals } from "../shared/signals.ts";
import type { Agent } from "./agent.ts";
import { agentTask } from "./agent-task.ts";
import { Intake, type Ticket } from "./intake.ts";
import { Lease, type LeaseHolder } from "./lease.ts";
import { Run, type RunHost } from "./run.ts";
import { inRunSpan } from "./tracing.ts";

const LONGEST_HEARTBEAT_MS = 1000;
/** A job this young is begun without waiting for its claim to be granted. */
const FRESH_MS = 500;
const LAST_WORDS_MS = 3000;

export interface WorkerParts {
  settings: Settings;
  broker: Broker;
  clock: Clock;
  logger: Logger;
}

/** Serves agents from their queues. It holds nothing that matters, so it can be killed at any moment. */
export class Worker implements LeaseHolder, RunHost {
  readonly instance: string;
  readonly name: string;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly writer: LogWriter;
  /** Resolves once the log has its agents' cards. */
  readonly announced: Promise<void>;
  stopping = false;

  private readonly signals: Signals;
  private readonly intake: Intake;
  private readonly subscriptions: Unsubscribe[];
  private readonly active = new Roster<{ lease: Lease; ticket: Ticket; run?: Run; span?: Span }>();
  private readonly withdrawn = new Map<string, number>();
  private readonly onAnnounced: () => void;
  private onIdle: (() => void) | undefined;
  private directory: PromiseWithResolvers<AgentListing[]> | undefined;
  private offersProfiles = true;
  private beatDue = false;
  private upSince = Infinity;
  private leaseMs: number;
  private term = 0;
  private leases = 0;

  constructor(
    private readonly served: Agent[],
    private readonly parts: WorkerParts,
  ) {
    const { settings, broker, clock, logger } = parts;
    this.instance = clock.id().slice(-12);
    this.name = settings.WORKER_ID ?? `worker-${this.instance.slice(-6)}`;
    this.clock = clock;
    this.logger = logger;
    this.leaseMs = settings.MESH_LEASE;
    this.writer = new LogWriter(broker, clock, "resend");
    this.signals = new Signals(broker, clock);
    ({ promise: this.announced, resolve: this.onAnnounced } = Promise.withResolvers<void>());
    this.subscriptions = [
      this.signals.listen("workers", (signal) => this.onSignal(signal)),
      this.signals.listen(`worker.${this.instance}`, (signal) => this.onSignal(signal)),
      broker.onLink((link) => (link === "up" ? this.onUp() : this.onBreak())),
      every(
        clock,
        () => Math.min(this.leaseMs / 5, LONGEST_HEARTBEAT_MS),
        () => this.tick(),
      ),
    ];
    this.intake = new Intake(served, parts, {
      begin: (ticket) => this.take(ticket),
      decline: (ticket) => this.leaseOf(ticket).decline(),
      onBusy: () => this.beatSoon(),
    });
    // A card can hold a concurrency limit, which the log must know before the first claim.
    void this.announced.then(() => this.intake.open());
  }

  /** Lets runs finish their steps for a while, then hands them over. The broker is its owner's to close. */
  async stop(): Promise<void> {
    this.stopping = true;
    this.intake.close();
    this.beat();
    if (this.active.size > 0) {
      const idle = new Promise<void>((resolve) => {
        this.onIdle = resolve;
      });
      await atMost(this.clock, this.parts.settings.MESH_SHUTDOWN_GRACE, idle);
    }
    for (const { lease } of this.active.values()) lease.release();
    await atMost(this.clock, LAST_WORDS_MS, this.writer.flushed());
    for (const unsubscribe of this.subscriptions) unsubscribe();
    this.signals.flush();
    this.writer.close();
  }

  agents(): Promise<AgentListing[]> {
    if (!this.directory) this.signals.send("gateways", { kind: "whoIsThere", worker: this.instance });
    this.directory ??= Promise.withResolvers();
    return this.directory.promise.then((agents) => structuredClone(agents));
  }

  download(url: string, signal: AbortSignal): Promise<File> {
    return fetchFile(url, this.parts.settings.MESH_ALLOW_HOSTS, signal);
  }

  beatSoon(): void {
    if (this.beatDue) return;
    this.beatDue = true;
    this.clock.after(5, () => this.beat());
  }

  onLeaseOver({ id, takenAt }: Lease): void {
    const held = this.active.get(id);
    if (!held) return;
    this.active.delete(id);
    held.span?.end();
    // Later, so that the next run neither starts inside this one's stack nor before its signal has aborted.
    queueMicrotask(() => this.intake.free(held.ticket, this.clock.now() - takenAt));
    if (this.active.size === 0) this.onIdle?.();
  }

  private leaseOf({ job, parcel }: Ticket): Lease {
    return new Lease(`${this.instance}.${++this.leases}`, job, parcel, this);
  }

  private take(ticket: Ticket): void {
    const lease = this.leaseOf(ticket);
    this.active.set(lease.id, { lease, ticket });
    lease.acquire(this.isFresh(ticket), (brief) => this.run(lease, ticket, brief));
  }

  /** Only such a job cannot have been cancelled, or begun elsewhere, without this worker hearing of it. */
  private isFresh({ agent, job, parcel }: Ticket): boolean {
    if (agent.profile.concurrency !== undefined) return false;
    const now = this.clock.now();
    const justSent = Math.abs(now - job.at) < FRESH_MS && this.upSince < job.at;
    return justSent && !parcel.redelivered && !this.withdrawn.has(job.task) && now < (job.brief?.deadline ?? Infinity);
  }

  private run(lease: Lease, { agent, job }: Ticket, brief: Brief): void {
    const run = new Run(agent, brief, lease, this);
    const attributes = {
      "mesh.task": job.task,
      "mesh.run": job.run,
      "mesh.worker": this.name,
      "mesh.queue_ms": this.clock.now() - job.at,
    };
    this.logger.debug("A run begins.", { task: job.task, agent: agent.profile.name, run: job.run });
    inRunSpan(`run ${agent.profile.name}`, brief, attributes, (span) => {
      Object.assign(this.active.get(lease.id) ?? {}, { run, span });
      void run.execute(() => agent.run(agentTask(run)));
    });
  }

  private tick(): void {
    this.intake.tick();
    this.beat();
    for (const { lease } of this.active.values()) {
      lease.reclaim(false);
      lease.detachIfOlderThan(2 * this.leaseMs);
    }
    for (const [task, at] of this.withdrawn) if (this.clock.now() - at > 4 * FRESH_MS) this.withdrawn.delete(task);
  }

  private beat(): void {
    this.beatDue = false;
    const profiles = this.stopping ? [] : this.served.map((agent) => agent.profile);
    const begun = this.active.values().filter(({ lease }) => lease.begun);
    this.signals.send("gateways", {
      kind: "heartbeat",
      worker: this.instance,
      name: this.name,
      sentAt: this.clock.now(),
      agents: profiles.map(({ name }) => name),
      profiles: this.offersProfiles ? profiles : undefined,
      cleanUp: this.served.filter((agent) => agent.cleanUp).map(({ profile }) => profile.name),
      bundles: this.intake.bundles,
      runs: begun.map(({ lease }) => ({ task: lease.job.task, run: lease.job.run, lease: lease.id })),
    });
    if (this.directory) this.signals.send("gateways", { kind: "whoIsThere", worker: this.instance });
  }

  private onUp(): void {
    this.upSince = this.clock.now();
    this.beat();
  }

  private onBreak(): void {
    this.upSince = Infinity;
    this.term = 0; // The log may have been recreated, and its terms with it.
    this.intake.onBreak();
    for (const { lease } of this.active.values()) lease.onBreak();
  }

  private onSignal(signal: Signal): void {
    switch (signal.kind) {
      case "granted":
        this.leaseMs = signal.leaseMs;
        return this.active.get(signal.lease)?.lease.onGrant(signal.leaseMs, signal.brief);
      case "stopped":
        return this.active.get(signal.lease)?.lease.revoke(signal.cause);
      case "renewed":
        return this.onRenewal(signal);
      case "calledOff":
        return this.cleanUp(signal);
      case "withdrawn":
        this.withdrawn.set(signal.task, this.clock.now());
        return;
      case "budget":
        for (const { run } of this.active.values()) {
          if (run?.brief.root === signal.root) run.tokensLeft = Math.min(run.tokensLeft, signal.tokensLeft);
        }
        return;
      case "rollCall":
        this.term = signal.term ?? this.term;
        for (const { lease } of this.active.values()) lease.reclaim(true);
        return this.beat();
      case "directory":
        this.directory?.resolve(signal.agents);
        this.directory = undefined;
    }
  }

  private cleanUp({ agent, task, journal }: SignalOf<"calledOff">): void {
    const cleaning = this.served.find(({ profile }) => profile.name === agent)?.cleanUp?.(task, journal);
    cleaning?.catch((error) => this.logger.warn(`A cancel was not passed on. ${describeError(error)}`, { task }));
  }

  private onRenewal({ term, sentAt, leaseMs, leases, wantsProfiles }: SignalOf<"renewed">): void {
    if (term < this.term) return;
    this.term = term;
    this.leaseMs = leaseMs;
    for (const id of leases) this.active.get(id)?.lease.extend(sentAt, leaseMs);
    this.offersProfiles = wantsProfiles;
    if (wantsProfiles) this.clock.after(20, () => this.beatSoon());
    else this.onAnnounced();
  }
}
