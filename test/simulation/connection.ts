import { type Broker, BrokerUnavailable, type Delivery, type LogReader } from "../../shared/broker/broker.ts";
import { type Consumer, type Hub, Session } from "./hub.ts";
import type { Process, World } from "./world.ts";

/** Each keeps its own order, and none keeps pace with another. */
type Lane = "publish" | "control" | "confirms" | "log" | "jobs" | "signals";

const UNREACHABLE = "The broker is unreachable";
const CONFIRM_TIMEOUT_MS = 2000;

/** One process's `Broker`. It does the worst that the contract allows. */
export class Connection implements Broker {
  /** Called as a record or a job leaves, lands and is confirmed: the moments at which a fault hurts most. */
  onTraffic = (_body: string) => {};

  private session: Session | undefined;
  private readonly busyUntil = new Map<Lane, number>();
  private readonly heldUntil = new Map<Lane, number>();
  private readonly linkListeners = new Set<(link: "up" | "down") => void>();
  private readonly listeners = new Set<{ topic: string; onSignal(body: string): void }>();
  /** Run at every connect. */
  private readonly subscriptions = new Set<() => void>();
  /** Run at the next break. */
  private readonly casualties = new Set<() => void>();

  constructor(
    private readonly world: World,
    private readonly hub: Hub,
    private readonly process: Process,
  ) {
    this.connectSoon();
  }

  get trouble() {
    return this.session ? undefined : UNREACHABLE;
  }

  onLink(listener: (link: "up" | "down") => void) {
    this.linkListeners.add(listener);
    return () => void this.linkListeners.delete(listener);
  }

  append(record: string) {
    return this.publish("record", record, () => this.hub.append(record));
  }

  enqueue(queue: string, job: string) {
    return this.publish("job", job, () => this.hub.enqueue(queue, job));
  }

  follow(offset: number, reader: LogReader) {
    let following = true;
    let stop = () => {};
    const onBreak = () => queueMicrotask(() => following && reader.onBreak());
    const start = () => {
      const session = this.session!;
      const feed = (text: string, at: number) => {
        if (at >= offset) this.receive(session, "log", () => following && reader.onRecord(text, at));
      };
      this.subscriptions.delete(start);
      this.casualties.add(onBreak);
      this.send("control", () => {
        for (const record of this.hub.log) feed(record.text, record.offset);
        session.followers.add(feed);
      });
      stop = () => this.send("control", () => session.followers.delete(feed));
    };
    this.subscribe(start);
    return () => {
      following = false;
      this.subscriptions.delete(start);
      stop();
    };
  }

  consume(queue: string, prefetch: number, onJob: (delivery: Delivery) => void) {
    let stop = () => {};
    const start = () => {
      const session = this.session!;
      const consumer: Consumer = {
        queue,
        prefetch,
        unsettled: new Set(),
        deliver: (job) => {
          const settle = (outcome: "ack" | "requeue") => () => {
            if (this.session === session) this.send("control", () => this.hub.settle(consumer, job, outcome));
          };
          const delivery = { ...job, ack: settle("ack"), requeue: settle("requeue") };
          this.receive(session, "jobs", () => (this.subscriptions.has(start) ? onJob(delivery) : delivery.requeue()));
        },
      };
      this.send("control", () => this.hub.consume(session, consumer));
      stop = () => this.send("control", () => session.consumers.delete(consumer));
    };
    this.subscribe(start);
    return () => {
      this.subscriptions.delete(start);
      stop();
    };
  }

  signal(topic: string, body: string) {
    this.send("publish", () => this.hub.signal(topic, body));
  }

  listen(topic: string, onSignal: (body: string) => void) {
    const listener = { topic, onSignal };
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Lets what is on its way arrive first. */
  async close() {
    const lastArrival = Math.max(this.world.now, ...this.busyUntil.values());
    await this.world.sleep(lastArrival - this.world.now);
    this.cut();
  }

  /** The broker ends the session after a moment, and what has not reached it by then is lost. */
  cut(afterMs = 0): void {
    const { session } = this;
    if (session) this.world.after(afterMs, () => this.hub.close(session));
  }

  /** The process gives up on the session before the broker does, so what it sent may still arrive, and late. */
  abandon(): void {
    this.cut(this.world.between(0, 1000));
    this.onBreak(this.session);
  }

  /** Nothing arrives by that lane for a while, even on a new session. */
  holdUp(lane: Lane, ms: number): void {
    this.heldUntil.set(lane, this.world.now + ms);
  }

  private subscribe(start: () => void): void {
    this.subscriptions.add(start);
    if (this.session) start();
  }

  private publish(what: string, body: string, store: () => void): Promise<void> {
    const { session, world } = this;
    if (!session) return Promise.reject(new BrokerUnavailable(UNREACHABLE));
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const giveUp = () => reject(new BrokerUnavailable(UNREACHABLE));
    const cancelTimeout = this.process.after(CONFIRM_TIMEOUT_MS, giveUp);
    this.casualties.add(giveUp);
    this.send("publish", () => {
      if (world.mishap(`${what} lost`, 0.004)) return;
      store();
      this.onTraffic(body);
      if (world.mishap(`${what} duplicated`, 0.03)) world.after(world.pick([0, 5, 100, 1000]), store);
      if (world.mishap("confirm lost", 0.004)) return;
      this.receive(session, "confirms", () => {
        cancelTimeout();
        this.casualties.delete(giveUp);
        this.onTraffic(body);
        resolve();
      });
    });
    this.onTraffic(body);
    return promise;
  }

  private send(lane: Lane, arrive: () => void): void {
    const { session } = this;
    if (session && this.process.alive) this.travel(lane, () => session.open && arrive());
  }

  private receive(session: Session, lane: Lane, arrive: () => void): void {
    this.travel(lane, () => this.process.run(() => this.session === session && arrive()));
  }

  private travel(lane: Lane, arrive: () => void): void {
    const { world } = this;
    const latency = world.mishap("delay", 0.01) ? world.pick([30, 100, 300, 900]) : world.between(0, 3);
    const departure = Math.max(world.now, this.hub.frozenUntil, this.heldUntil.get(lane) ?? 0);
    const at = Math.max(departure + latency, this.busyUntil.get(lane) ?? 0);
    this.busyUntil.set(lane, at);
    world.after(at - world.now, arrive);
  }

  private connectSoon(): void {
    this.process.after(this.world.between(5, 200), () => {
      if (this.world.now < Math.max(this.hub.downUntil, this.hub.frozenUntil)) return this.connectSoon();
      const session: Session = new Session(
        (topic, body) => this.onSignal(session, topic, body),
        () => this.process.soon(() => this.onBreak(session)),
      );
      this.session = session;
      this.busyUntil.clear();
      this.hub.sessions.add(session);
      const subscriptions = [...this.subscriptions];
      for (const listener of this.linkListeners) listener("up");
      for (const start of subscriptions) if (this.subscriptions.has(start)) start();
    });
  }

  private onSignal(session: Session, topic: string, body: string): void {
    for (const listener of this.listeners) {
      if (listener.topic !== topic || this.world.mishap("signal lost", 0.03)) continue;
      this.receive(session, "signals", () => this.listeners.has(listener) && listener.onSignal(body));
    }
  }

  private onBreak(session: Session | undefined): void {
    if (!session || this.session !== session) return;
    this.world.note("link down", this.process.name);
    this.session = undefined;
    for (const listener of this.linkListeners) listener("down");
    for (const casualty of this.casualties) casualty();
    this.casualties.clear();
    this.connectSoon();
  }
}
