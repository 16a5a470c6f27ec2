import { z } from "zod";
import type { Delivery } from "../shared/broker/broker.ts";
import type { Clock } from "../shared/clock.ts";
import { parseJson } from "../shared/events.ts";
import { BUNDLE_FORMAT, bundle, type Job, job } from "../shared/jobs.ts";
import type { Logger } from "../shared/logger.ts";

const LEAVE_AFTER_MS = 1000;

const jobSchema = z.compile(job);

/** A message of a job queue: one job, or a bundle of them. */
export class Parcel {
  /** One of its jobs has had a slot. It cannot go back now, as that would tell of a crash of that job's run. */
  opened = false;

  private unfinished: number;

  constructor(
    readonly jobs: Job[],
    private readonly delivery: Delivery,
  ) {
    this.unfinished = jobs.length;
  }

  get redelivered(): boolean {
    return this.delivery.redelivered;
  }

  /** Called once for each job. The message is acked with the last. */
  ackOne(): void {
    if (--this.unfinished === 0) this.delivery.ack();
  }

  /** With all its jobs. Further calls do nothing. */
  requeue(): void {
    this.delivery.requeue();
  }
}

/** A message that holds nothing to run is settled here. */
export function unpack(agent: string, delivery: Delivery, host: { clock: Clock; logger: Logger }): Parcel | undefined {
  const value = parseJson(delivery.body);
  const format = Number((value as Partial<Job> | undefined)?.v);
  if (format > BUNDLE_FORMAT) {
    host.logger.error("A job is of a newer format, and is left for another worker. Upgrade a2a-mesh here.", { agent });
    host.clock.after(LEAVE_AFTER_MS, () => delivery.requeue());
    return undefined;
  }
  const items = (format === BUNDLE_FORMAT && bundle.safeParse(value).data?.jobs) || [value];
  const jobs = items.map((item) => jobSchema.safeParse(item).data).filter((each) => each !== undefined);
  if (jobs.length < items.length) host.logger.warn("Dropped a malformed job.", { agent });
  if (jobs.length > 0) return new Parcel(jobs, delivery);
  delivery.ack();
  return undefined;
}
