/**
 * All that the mesh asks of a broker: one durable log, durable job queues, and lossy signals.
 * Names are given without the namespace. A broker reconnects by itself and restores every subscription.
 */
export interface Broker {
  /** Why nothing can be published right now, fit to show to a caller. Undefined while the broker is usable. */
  readonly trouble: string | undefined;

  /**
   * Reports each break in delivery. "down" comes as soon as a signal may have been missed or an unacked job may have
   * gone back to its queue; "up" comes once subscriptions are restored, and after the first connect.
   */
  onLink(listener: (link: "up" | "down") => void): Unsubscribe;

  /** Resolves once the broker has confirmed the record. Rejects promptly with `BrokerUnavailable` otherwise. */
  append(record: string): Promise<void>;

  /**
   * Reads the log in order from `offset`, or from the oldest record kept if that is later. 0 is the very start.
   * After a break it is not restored: `onBreak` is called once, and the reader follows again from where it stands.
   */
  follow(offset: number, reader: LogReader): Unsubscribe;

  /** Puts a job on a queue, which is created if need be. Confirmed like `append`. */
  enqueue(queue: string, job: string): Promise<void>;

  /** Takes jobs, at most `prefetch` unsettled at a time. Consumers start in the order they were asked for. */
  consume(queue: string, prefetch: number, onJob: (delivery: Delivery) => void): Unsubscribe;

  /** Sends to whoever listens to the topic at this moment, the sender included. In order, or lost; never throws. */
  signal(topic: string, body: string): void;

  listen(topic: string, onSignal: (body: string) => void): Unsubscribe;

  /** Sends what is still buffered, then disconnects. Unsettled jobs go back to their queues. */
  close(): Promise<void>;
}

export type Unsubscribe = () => void;

export interface LogReader {
  /** Offsets rise but have holes. The first record ever appended has offset 0 or 1. */
  onRecord(record: string, offset: number): void;
  onBreak(): void;
}

/** A job in hand. It can still be settled after its consumer was stopped; after a break, settling does nothing. */
export interface Delivery {
  readonly body: string;
  /** True hints at an earlier delivery. False proves nothing. */
  readonly redelivered: boolean;
  ack(): void;
  /** Gives the job back, to the front of its queue where the broker can. */
  requeue(): void;
}

export interface BrokerOptions {
  namespace: string;
  /** How long the log keeps records. Given by gateways only: a process without it never creates the log. */
  logMaxAgeMs?: number;
  /** About how long the broker may take to notice that this process froze, and give its jobs to others. */
  livenessMs: number;
}

/** The broker is away, frozen or refusing. What was being published may or may not have arrived. */
export class BrokerUnavailable extends Error {
  override readonly name = "BrokerUnavailable";
}

/** RabbitMQ 4 takes 16 MiB; the rest is room for the envelope. */
export const MAX_MESSAGE_BYTES: number = 15 * 1024 * 1024;
