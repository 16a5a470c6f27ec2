import type { World } from "./world.ts";

export interface Job {
  body: string;
  redelivered: boolean;
}

export interface Consumer {
  queue: string;
  prefetch: number;
  unsettled: Set<Job>;
  deliver(job: Job): void;
}

/** What the broker knows of one connection. */
export class Session {
  open = true;
  readonly consumers = new Set<Consumer>();
  /** Stopped consumers too, as their jobs stay in hand. */
  readonly holders = new Set<Consumer>();
  readonly followers = new Set<(text: string, offset: number) => void>();

  constructor(
    readonly onSignal: (topic: string, body: string) => void,
    readonly onClosed: () => void,
  ) {}
}

const SEGMENT_RECORDS = 8;

/** The broker's own side: the log, the queues and who is connected. */
export class Hub {
  readonly log: { text: string; offset: number; at: number }[] = [];
  readonly queues = new Map<string, Job[]>();
  readonly sessions = new Set<Session>();
  downUntil = 0;
  frozenUntil = 0;

  private nextOffset: number;

  constructor(
    private readonly world: World,
    private readonly logMaxAgeMs: number,
    private readonly onAppend: (text: string, offset: number) => void,
  ) {
    this.nextOffset = world.between(0, 1);
  }

  get jobsLeft(): number {
    const held = [...this.sessions].flatMap(({ holders }) => [...holders].flatMap(({ unsettled }) => [...unsettled]));
    return held.length + [...this.queues.values()].flat().length;
  }

  append(text: string): void {
    const { now } = this.world;
    const offset = this.nextOffset;
    this.nextOffset += this.world.chance(0.1) ? 2 : 1;
    this.log.push({ text, offset, at: now });
    while ((this.log[SEGMENT_RECORDS]?.at ?? now) < now - this.logMaxAgeMs) {
      this.log.splice(0, SEGMENT_RECORDS);
      this.world.note("segment dropped");
    }
    this.onAppend(text, offset);
    for (const session of this.sessions) for (const follower of session.followers) follower(text, offset);
  }

  signal(topic: string, body: string): void {
    for (const session of this.sessions) session.onSignal(topic, body);
  }

  enqueue(queue: string, body: string): void {
    if (body.includes('"jobs"')) this.world.note("bundle");
    this.world.note("job", `${queue} ${body.slice(0, 100)}`);
    this.ready(queue).push({ body, redelivered: false });
    this.handOut(queue);
  }

  consume(session: Session, consumer: Consumer): void {
    session.consumers.add(consumer);
    session.holders.add(consumer);
    this.handOut(consumer.queue);
  }

  settle(consumer: Consumer, job: Job, outcome: "ack" | "requeue"): void {
    if (consumer.unsettled.delete(job) && outcome === "requeue") {
      if (job.body.includes('"jobs"')) this.world.note("bundle came back");
      this.ready(consumer.queue)[this.world.chance(0.5) ? "unshift" : "push"]({ ...job, redelivered: true });
    }
    this.handOut(consumer.queue);
  }

  close(session: Session): void {
    if (!this.sessions.delete(session)) return;
    session.open = false;
    for (const consumer of session.holders) for (const job of consumer.unsettled) this.settle(consumer, job, "requeue");
    session.onClosed();
  }

  /** Like LavinMQ, it may forget which jobs it had delivered. */
  restart(downMs: number): void {
    this.downUntil = this.world.now + downMs;
    for (const session of this.sessions) session.consumers.clear();
    for (const session of this.sessions) this.close(session);
    if (this.world.chance(0.5)) for (const job of [...this.queues.values()].flat()) job.redelivered = false;
  }

  private ready(queue: string): Job[] {
    if (!this.queues.has(queue)) this.queues.set(queue, []);
    return this.queues.get(queue)!;
  }

  private handOut(queue: string): void {
    const ready = this.ready(queue);
    while (ready.length > 0) {
      const free = [...this.sessions]
        .flatMap(({ consumers }) => [...consumers])
        .filter((consumer) => consumer.queue === queue && consumer.unsettled.size < consumer.prefetch);
      if (free.length === 0) return;
      const [consumer, job] = [this.world.pick(free), ready.shift()!];
      consumer.unsettled.add(job);
      consumer.deliver(job);
    }
  }
}
