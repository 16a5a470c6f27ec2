import { z } from "zod";
import type { Broker, Delivery, Unsubscribe } from "../shared/broker/broker.ts";
import type { Clock } from "../shared/clock.ts";
import { FORMAT, parseJson } from "../shared/events.ts";
import { type Job, job, queueName } from "../shared/jobs.ts";
import type { Logger } from "../shared/logger.ts";
import type { Settings } from "../shared/settings.ts";
import type { Agent } from "./agent.ts";

const GIVE_BACK_MS = 1000;
const jobSchema = z.compile(job);

export interface Ticket {
  readonly agent: Agent;
  readonly job: Job;
  readonly delivery: Delivery;
  readonly urgent: boolean;
  readonly at: number;
}

interface Lane {
  readonly agent: Agent;
  active: number;
  /** Jobs in hand that have no slot yet, the urgent ones first. */
  waiting: Ticket[];
  consumers: Unsubscribe[];
}

/**
 * Takes jobs off the queues and gives them slots. Prefetch alone cannot: an agent has two queues, an acked run
 * still fills its slot, and a job that may be a worker killer needs the whole process to itself.
 */
export class Intake {
  private readonly lanes: Map<Agent, Lane>;
  private alone: Ticket | undefined;
  private state: "new" | "open" | "closed" = "new";
  private pumping = false;

  constructor(
    agents: Agent[],
    private readonly host: { broker: Broker; clock: Clock; logger: Logger; settings: Settings },
    private readonly begin: (ticket: Ticket) => void,
  ) {
    this.lanes = new Map(agents.map((agent) => [agent, { agent, active: 0, waiting: [], consumers: [] }]));
  }

  open(): void {
    if (this.state === "new") this.state = "open";
    this.pump();
  }

  free(ticket: Ticket): void {
    const lane = this.lanes.get(ticket.agent);
    if (lane) lane.active--;
    if (this.alone === ticket) this.alone = undefined;
    this.pump();
  }

  /** Gives back jobs that have waited here for a while, as another worker may be idle. Called regularly. */
  tick(): void {
    const now = this.host.clock.now();
    const kept = this.nextAlone();
    for (const lane of this.lanes.values()) {
      const patience = (ticket: Ticket): number => (ticket === kept ? 2 * this.host.settings.MESH_LEASE : GIVE_BACK_MS);
      const stale = lane.waiting.filter((ticket) => now - ticket.at >= patience(ticket));
      if (stale.length > 0)
        this.giveBack(
          lane,
          lane.waiting.filter((ticket) => ticket !== kept || stale.includes(ticket)),
        );
    }
    this.pump();
  }

  /** The broker has taken back every job in hand. */
  onBreak(): void {
    for (const lane of this.lanes.values()) lane.waiting = [];
  }

  close(): void {
    this.state = "closed";
    for (const lane of this.lanes.values()) this.giveBack(lane, lane.waiting);
  }

  private giveBack(lane: Lane, tickets: Ticket[]): void {
    for (const stop of lane.consumers.splice(0)) stop();
    for (const { delivery } of tickets) delivery.requeue();
    const gone = new Set(tickets);
    lane.waiting = lane.waiting.filter((ticket) => !gone.has(ticket));
  }

  private take(lane: Lane, urgent: boolean, delivery: Delivery): void {
    const { clock, logger } = this.host;
    const value = parseJson(delivery.body);
    const agent = lane.agent.profile.name;
    if (Number((value as Partial<Job> | undefined)?.v) > FORMAT) {
      logger.error("A job is of a newer format, and is left for another worker. Upgrade a2a-mesh here.", { agent });
      clock.after(GIVE_BACK_MS, () => delivery.requeue());
      return;
    }
    const { data: job } = jobSchema.safeParse(value);
    if (!job) {
      logger.warn("Dropped a malformed job.", { agent });
      delivery.ack();
      return;
    }
    const place = urgent ? lane.waiting.findLastIndex((ticket) => ticket.urgent) + 1 : lane.waiting.length;
    lane.waiting.splice(place, 0, { agent: lane.agent, job, delivery, urgent, at: clock.now() });
    this.pump();
  }

  private pump(): void {
    if (this.state !== "open" || this.pumping || this.alone) return;
    this.pumping = true;
    const lanes = [...this.lanes.values()];
    const alone = this.nextAlone();
    const home = alone && this.lanes.get(alone.agent);
    if (alone && home && lanes.every((lane) => lane.active === 0)) {
      this.alone = alone;
      this.start(home, alone);
    } else if (!alone || this.host.clock.now() - alone.at > this.host.settings.MESH_LEASE) {
      // The process is drained for a lone job, but only for a while: a long neighbour must not stop all work.
      for (const lane of lanes) this.fill(lane);
    }
    this.pumping = false;
  }

  private fill(lane: Lane): void {
    const { broker, settings } = this.host;
    while (lane.active < settings.MESH_CONCURRENCY) {
      const ticket = lane.waiting.find(({ job }) => !job.alone);
      if (!ticket) break;
      this.start(lane, ticket);
    }
    if (lane.consumers.length > 0 || lane.active >= settings.MESH_CONCURRENCY) return;
    lane.consumers = [true, false].map((urgent) =>
      broker.consume(queueName(lane.agent.profile.name, urgent), settings.MESH_CONCURRENCY, (job) =>
        this.take(lane, urgent, job),
      ),
    );
  }

  private start(lane: Lane, ticket: Ticket): void {
    lane.waiting.splice(lane.waiting.indexOf(ticket), 1);
    lane.active++;
    this.begin(ticket);
  }

  private nextAlone(): Ticket | undefined {
    for (const { waiting } of this.lanes.values()) {
      const ticket = waiting.find(({ job }) => job.alone);
      if (ticket) return ticket;
    }
    return undefined;
  }
}
