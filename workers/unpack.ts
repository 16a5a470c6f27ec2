import { z } from "zod";
import type { Broker, Delivery } from "../shared/broker/broker.ts";
import type { Clock } from "../shared/clock.ts";
import { parseJson } from "../shared/events.ts";
import { BUNDLE_FORMAT, bundle, type Job, job, queueName } from "../shared/jobs.ts";
import type { Logger } from "../shared/logger.ts";

/** A message that is of no use here would otherwise come straight back, again and again. */
const RETURN_AFTER_MS = 1000;

const jobSchema = z.compile(job);
const bundleSchema = z.compile(bundle);

interface Host {
  broker: Broker;
  clock: Clock;
  logger: Logger;
}

/** What a worker can do with a job in hand, whether or not it has a message to itself. */
export type Handle = Omit<Delivery, "body">;

/** The jobs to run from one message of an agent's queue. A message that gives none is settled here. */
export function unpack(agent: string, delivery: Delivery, host: Host): [Job, Handle][] {
  const value = parseJson(delivery.body);
  const format = Number((value as Partial<Job> | undefined)?.v);
  if (format > BUNDLE_FORMAT) {
    host.logger.error("A job is of a newer format, and is left for another worker. Upgrade a2a-mesh here.", { agent });
    host.clock.after(RETURN_AFTER_MS, () => delivery.requeue());
    return [];
  }
  const { data } = (format === BUNDLE_FORMAT ? bundleSchema : jobSchema).safeParse(value);
  if (!data) {
    host.logger.warn("Dropped a malformed job.", { agent });
    delivery.ack();
    return [];
  }
  if (!("jobs" in data)) return [[data, data.redelivered ? { ...delivery, redelivered: true } : delivery]];

  const bundle = new Bundle(agent, data.jobs, delivery, host);
  if (!delivery.redelivered) return data.jobs.map((job) => [job, bundle.handleOf(job)]);
  bundle.scatter();
  return [];
}

/** One message that holds several jobs. It is acked once each of them is done with, or is safe in another message. */
class Bundle {
  private unsettled: number;
  private copyFailed = false;

  constructor(
    private readonly agent: string,
    private readonly jobs: Job[],
    private readonly delivery: Delivery,
    private readonly host: Host,
  ) {
    this.unsettled = jobs.length;
  }

  /**
   * A job is given back as a copy, since returning the message would tell of a crash of its other jobs' runs.
   * The copy has an id of its own, so that a later return of the message does not do the same to the copy's run.
   */
  handleOf(job: Job): Handle {
    let settled = false;
    const once = (settle: () => void) => (): void => {
      if (!settled) settle();
      settled = true;
    };
    return {
      redelivered: false,
      ack: once(() => this.settleOne()),
      requeue: once(() => this.sendCopy({ ...job, id: this.host.clock.id() }, false)),
    };
  }

  /** For a bundle that came back: each job goes on alone, ahead of any backlog, and still tells of the crash. */
  scatter(): void {
    for (const job of this.jobs) this.sendCopy({ ...job, redelivered: true }, true);
  }

  /** Without its brief, a copy is not begun before its claim is granted. */
  private sendCopy(job: Job, urgent: boolean): void {
    this.host.broker
      .enqueue(queueName(this.agent, urgent), JSON.stringify({ ...job, brief: undefined }))
      .catch(() => {
        this.copyFailed = true;
      })
      .then(() => this.settleOne());
  }

  private settleOne(): void {
    if (--this.unsettled > 0) return;
    if (this.copyFailed) this.host.clock.after(RETURN_AFTER_MS, () => this.delivery.requeue());
    else this.delivery.ack();
  }
}
