import type { Broker, Delivery } from "../../shared/broker/broker.ts";
import type { Logger } from "../../shared/logger.ts";

export const MIB = 1024 * 1024;
export const HOUR = 3_600_000;

/** Generous, since it only bounds a failure. */
export const TEST_TIMEOUT_MS = 120_000;

export async function until(condition: () => unknown): Promise<void> {
  const deadline = Date.now() + 60_000;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Never became true: ${condition}`);
    await Bun.sleep(2);
  }
}

export function whenUp(broker: Broker): Promise<void> {
  return until(() => broker.trouble === undefined);
}

export function numbered(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`);
}

export function links(broker: Broker): string[] {
  const seen: string[] = [];
  broker.onLink((link) => seen.push(link));
  return seen;
}

export function reading(broker: Broker, from = 0) {
  const log = { records: [] as string[], offsets: [] as number[], breaks: 0, stop() {} };
  log.stop = broker.follow(from, {
    onRecord(record, offset) {
      log.records.push(record);
      log.offsets.push(offset);
    },
    onBreak: () => log.breaks++,
  });
  return log;
}

/** Takes jobs and leaves them unsettled. */
export function taking(broker: Broker, queue: string, prefetch: number) {
  const jobs: Delivery[] = [];
  const stop = broker.consume(queue, prefetch, (delivery) => jobs.push(delivery));
  return { jobs, stop, bodies: () => jobs.map((job) => job.body) };
}

export function hearing(broker: Broker, topic: string) {
  const heard: string[] = [];
  return { heard, stop: broker.listen(topic, (body) => heard.push(body)) };
}

export function recordingLogger(): Logger & { lines: string[] } {
  const lines: string[] = [];
  const record = (message: string, fields?: object) => void lines.push(`${message} ${JSON.stringify(fields ?? {})}`);
  return { lines, debug: record, info: record, warn: record, error: record };
}

/** What a promise was rejected with, or undefined. */
export function failureOf(promise: Promise<unknown>): Promise<Error | undefined> {
  return promise.then(
    () => undefined,
    (error) => error,
  );
}
