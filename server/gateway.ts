import type { Unsubscribe } from "../shared/broker/broker.ts";
import { every } from "../shared/clock.ts";
import type { AgentProfile } from "../shared/profile.ts";
import { type Signal, Signals } from "../shared/signals.ts";
import type { Foundation } from "./context.ts";
import { Election } from "./leader/election.ts";
import { Leader } from "./leader/leader.ts";
import type { Duty, Office } from "./leader/office.ts";
import { Directory, Hearing } from "./presence.ts";
import { Replica } from "./replica.ts";
import { Schedules } from "./schedules.ts";
import { TaskReader } from "./task-reader.ts";
import { TaskWriter } from "./task-writer.ts";

const TICK_MS = 100;
/** Also how often the store commits: each changed page is written once, and no reply waits for it. */
export const LONGEST_PULSE_MS = 500;

export interface GatewayOptions {
  builtInAgents?: AgentProfile[];
  /** Further work for whichever gateway leads. */
  duties?: (office: Office) => Duty[];
}

/** A gateway without its network side: a replica of the log, what callers can do with it, and a turn as leader. */
export class Gateway {
  readonly replica: Replica;
  readonly directory: Directory;
  readonly reader: TaskReader;
  readonly writer: TaskWriter;
  readonly schedules: Schedules;

  private readonly signals: Signals;
  private readonly hearing: Hearing;
  private readonly election: Election;
  private readonly subscriptions: Unsubscribe[];
  private leader: Leader | undefined;
  private cancelTick: (() => void) | undefined;

  constructor(
    readonly base: Foundation,
    private readonly options: GatewayOptions = {},
  ) {
    const { broker, clock, settings } = base;
    this.signals = new Signals(broker, clock);
    this.hearing = new Hearing(base);
    this.replica = new Replica(base, () => this.onReplicaChange());
    this.election = new Election(base, this.replica, this.hearing);
    this.directory = new Directory(base, this.hearing, options.builtInAgents ?? []);
    this.reader = new TaskReader(base, this.replica);
    this.writer = new TaskWriter(base, this.replica, this.reader, this.directory);
    this.schedules = new Schedules(base, this.replica, this.reader, this.directory);

    const pulseMs = Math.min(settings.MESH_LEASE / 4, LONGEST_PULSE_MS);
    this.subscriptions = [
      this.replica.onFolded(({ effects }, _record, offset) => {
        this.takeOrLeaveOffice();
        this.leader?.perform(effects, offset);
        this.tickSoon();
      }),
      this.signals.listen("gateways", (signal) => this.onSignal(signal)),
      broker.onLink((link) => (link === "up" ? this.replica.probe() : this.hearing.onBreak())),
      every(
        clock,
        () => pulseMs,
        () => this.beat(),
      ),
      () => this.cancelTick?.(),
    ];
    this.replica.reader.follow();
    this.tickSoon();
  }

  get leads(): boolean {
    return this.leader !== undefined;
  }

  /** Ends every stream and wait, and lets another gateway take over at once. The broker is its owner's to close. */
  close(): void {
    for (const unsubscribe of this.subscriptions) unsubscribe();
    this.replica.close();
    this.leader?.stop();
    this.leader = undefined;
    this.signals.send("gateways", {
      kind: "pulse",
      instance: this.election.instance,
      sentAt: this.base.clock.now(),
      leaving: true,
    });
    this.signals.flush();
    this.base.store.close();
  }

  private beat(): void {
    this.pulse();
    this.tick();
    this.base.store.commit();
  }

  private tick(): void {
    this.replica.probe();
    this.takeOrLeaveOffice();
    this.base.store.nearlyCurrent();
    this.leader?.tick();
    if (!this.replica.reader.caughtUp || this.leader?.hasTimerWithin(LONGEST_PULSE_MS)) this.tickSoon();
  }

  /** Only a gateway with something going on ticks between its pulses. */
  private tickSoon(): void {
    this.cancelTick ??= this.base.clock.after(TICK_MS, () => {
      this.cancelTick = undefined;
      this.tick();
    });
  }

  /** A gateway that cannot read the log keeps quiet, so that another takes the lead. */
  private pulse(): void {
    if (!this.replica.reader.caughtUp) return;
    this.signals.send("gateways", { kind: "pulse", instance: this.election.instance, sentAt: this.base.clock.now() });
  }

  private onReplicaChange(): void {
    this.takeOrLeaveOffice();
    this.election.campaign();
    this.pulse();
    this.signals.send("workers", { kind: "rollCall" });
  }

  private onSignal(signal: Signal): void {
    if (signal.kind === "heartbeat") {
      this.directory.onHeartbeat(signal);
      this.leader?.onHeartbeat(signal);
    } else if (signal.kind === "whoIsThere") {
      this.leader?.onWhoIsThere(signal);
    } else if (signal.kind === "pulse") {
      if (signal.instance === this.election.instance) this.onEcho(signal.sentAt);
      this.election.onPulse(signal);
    }
  }

  private onEcho(sentAt: number): void {
    this.hearing.onEcho(sentAt);
    this.directory.forgetSilentWorkers();
    this.leader?.onEcho();
  }

  private takeOrLeaveOffice(): void {
    const { term } = this.election;
    if (term === this.leader?.office.term) return;
    this.leader?.stop();
    this.leader = undefined;
    this.base.logger.info(term === undefined ? "This gateway no longer leads." : "This gateway leads.", { term });
    if (term === undefined) return;

    const { replica, signals, hearing, directory } = this;
    const office: Office = { ...this.base, term, replica, signals, hearing, directory };
    this.leader = new Leader(office, this.options.duties?.(office) ?? []);
    this.leader.tick();
    signals.send("workers", { kind: "rollCall", term });
  }
}
