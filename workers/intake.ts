import type { Broker, Delivery, Unsubscribe } from "../shared/broker/broker.ts";
import type { Clock } from "../shared/clock.ts";
import { type Job, queueName } from "../shared/jobs.ts";
import type { Logger } from "../shared/logger.ts";
import type { Settings } from "../shared/settings.ts";
import type { Agent } from "./agent.ts";
import { Pace } from "./pace.ts";
import { type Parcel, unpack } from "./parcel.ts";

const GIVE_BACK_MS = 1000;

export interface Ticket {
  readonly agent: Agent;
  readonly job: Job;
  readonly parcel: Parcel;
  readonly urgent: boolean;
  readonly at: number;
}

interface IntakeListener {
  begin(ticket: Ticket): void;
  /** The job has no slot, and its parcel cannot go back. */
  decline(ticket: Ticket): void;
  /** It now wants an agent's jobs in bundles. */
  onBusy(): void;
}

interface Lane {
  readonly agent: Agent;
  readonly pace: Pace;
  active: number;
  /** Jobs in hand that have no slot yet, the urgent ones first. */
  waiting: Ticket[];
  /** The same for those that must run alone. */
  loners: Ticket[];
  consumers: Unsubscribe[];
}

/**
 * Takes jobs off the queues and gives them slots. Prefetch alone cannot: an agent has two queues, an acked run
 * still fills its slot, and a job that may be a worker killer needs the whole process to itself.
 */
export class Intake {
  private readonly lanes: Lane[];
  private alone: Ticket | undefined;
  private state: "new" | "open" | "closed" = "new";
  private pumping = false;

  constructor(
    agents: Agent[],
    private readonly host: { broker: Broker; clock: Clock; logger: Logger; settings: Settings },
    private readonly listener: IntakeListener,
  ) {
    this.lanes = agents.map((agent) => {
      const pace = new Pace(host.settings.MESH_CONCURRENCY);
      return { agent, pace, active: 0, waiting: [], loners: [], consumers: [] };
    });
  }

  /** The agents whose jobs it wants in bundles. */
  get bundles(): { agent: string; size: number }[] {
    const busy = this.lanes.filter(({ pace }) => pace.bundleSize > 1);
    return busy.map(({ agent, pace }) => ({ agent: agent.profile.name, size: pace.bundleSize }));
  }

  open(): void {
    if (this.state === "new") this.state = "open";
    this.pump();
  }

  free(ticket: Ticket, heldMs: number): void {
    const lane = this.lanes.find(({ agent }) => agent === ticket.agent);
    if (lane) lane.active--;
    if (lane?.pace.onRunOver(heldMs)) this.listener.onBusy();
    if (this.alone === ticket) this.alone = undefined;
    this.pump();
  }

  /** Gives back jobs that have waited here for a while, as another worker may be idle. Called regularly. */
  tick(): void {
    const now = this.host.clock.now();
    const kept = this.nextAlone();
    const isStale = (ticket: Ticket): boolean =>
      now - ticket.at >= (ticket === kept ? 2 * this.host.settings.MESH_LEASE : GIVE_BACK_MS);
    for (const lane of this.lanes) {
      lane.pace.review();
      if (lane.waiting.some(isStale) || lane.loners.some(isStale)) {
        this.giveBack(lane, kept && !isStale(kept) ? kept : undefined);
      }
    }
    this.pump();
  }

  /** The broker has taken back every job in hand. */
  onBreak(): void {
    for (const lane of this.lanes) Object.assign(lane, { waiting: [], loners: [] });
  }

  close(): void {
    this.state = "closed";
    for (const lane of this.lanes) this.giveBack(lane);
  }

  private giveBack(lane: Lane, except?: Ticket): void {
    for (const stop of lane.consumers.splice(0)) stop();
    for (const ticket of [...lane.loners, ...lane.waiting]) {
      if (ticket.parcel.opened) this.listener.decline(ticket);
      else if (ticket !== except) ticket.parcel.requeue();
    }
    lane.waiting = [];
    lane.loners = lane.loners.filter((ticket) => ticket === except);
  }

  private take(lane: Lane, urgent: boolean, delivery: Delivery): void {
    const { agent } = lane;
    const parcel = unpack(agent.profile.name, delivery, this.host);
    if (!parcel) return;
    const at = this.host.clock.now();
    for (const job of parcel.jobs) {
      const line = job.alone ? lane.loners : lane.waiting;
      const ticket = { agent, job, parcel, urgent, at };
      const overtaken = urgent ? line.findIndex((other) => !other.urgent) : -1;
      if (overtaken < 0) line.push(ticket);
      else line.splice(overtaken, 0, ticket);
    }
    this.pump();
  }

  private pump(): void {
    if (this.state !== "open" || this.pumping || this.alone) return;
    this.pumping = true;
    const alone = this.nextAlone();
    const home = alone && this.lanes.find(({ agent }) => agent === alone.agent);
    if (home && this.lanes.every((lane) => lane.active === 0)) {
      this.alone = alone;
      this.startNext(home, home.loners);
    } else if (!alone || this.host.clock.now() - alone.at > this.host.settings.MESH_LEASE) {
      // The process is drained for a lone job, but only for a while: a long neighbour must not stop all work.
      for (const lane of this.lanes) this.fill(lane);
    }
    this.pumping = false;
  }

  private fill(lane: Lane): void {
    const { broker, settings } = this.host;
    while (lane.active < settings.MESH_CONCURRENCY && lane.waiting.length > 0) this.startNext(lane, lane.waiting);
    if (lane.consumers.length > 0 || lane.active >= settings.MESH_CONCURRENCY) return;
    lane.consumers = [true, false].map((urgent) =>
      broker.consume(queueName(lane.agent.profile.name, urgent), settings.MESH_CONCURRENCY, (message) =>
        this.take(lane, urgent, message),
      ),
    );
  }

  private startNext(lane: Lane, line: Ticket[]): void {
    const ticket = line.shift();
    if (!ticket) return;
    lane.active++;
    ticket.parcel.opened = true;
    this.listener.begin(ticket);
  }

  private nextAlone(): Ticket | undefined {
    return this.lanes.find(({ loners }) => loners.length > 0)?.loners[0];
  }
}
