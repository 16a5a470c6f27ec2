import type { SignalOf } from "../../shared/signals.ts";
import type { Effect } from "../fold/state.ts";
import { nextTimer } from "../store/queries.ts";
import { briefOf } from "./brief.ts";
import { Checkpoints } from "./checkpoints.ts";
import { Dispatcher } from "./dispatcher.ts";
import { Leases } from "./leases.ts";
import { LostJobs } from "./lost-jobs.ts";
import type { Duty, Office } from "./office.ts";
import { Timers } from "./timers.ts";

/** Does what the fold wants done, and answers the workers, for one term. */
export class Leader {
  private readonly dispatcher: Dispatcher;
  private readonly leases: Leases;
  private readonly lostJobs: LostJobs;
  private readonly checkpoints: Checkpoints;
  private readonly duties: Duty[];

  constructor(
    readonly office: Office,
    furtherDuties: Duty[],
  ) {
    this.dispatcher = new Dispatcher(office);
    this.leases = new Leases(office);
    this.lostJobs = new LostJobs(office);
    this.checkpoints = new Checkpoints(office);
    this.duties = [new Timers(office), this.checkpoints, ...furtherDuties];
    this.dispatcher.reconcile();
  }

  tick(): void {
    for (const duty of this.duties) duty.tick();
  }

  hasTimerWithin(ms: number): boolean {
    return nextTimer(this.office.store) <= this.office.clock.now() + ms;
  }

  /** Called when this gateway has heard its own pulse, which is when others' silence can be judged. */
  onEcho(): void {
    this.dispatcher.reconcile();
    this.leases.expire();
    this.lostJobs.replace();
    this.dispatcher.noteMissingWorkers();
  }

  stop(): void {
    for (const duty of this.duties) duty.stop?.();
  }

  /** Does what the folding of one record wants. */
  perform(effects: Effect[], offset: number): void {
    for (const effect of effects) this.performOne(effect, offset);
    this.dispatcher.flush();
  }

  onHeartbeat(heartbeat: SignalOf<"heartbeat">): void {
    const { signals, settings, term, replica } = this.office;
    // After a break it may have been deposed, and its leases given to others, in records that it has yet to read.
    if (!replica.reader.caughtUp) return;
    const leases = this.leases.renew(heartbeat);
    const wantsProfiles = !this.knowsProfiles(heartbeat);
    if (heartbeat.runs.length === 0 && !heartbeat.profiles && !wantsProfiles) return;
    const { worker, sentAt } = heartbeat;
    signals.send(`worker.${worker}`, {
      kind: "renewed",
      term,
      sentAt,
      leaseMs: settings.MESH_LEASE,
      leases,
      wantsProfiles,
    });
  }

  onWhoIsThere({ worker }: SignalOf<"whoIsThere">): void {
    this.office.signals.send(`worker.${worker}`, { kind: "directory", agents: this.office.directory.list() });
  }

  private performOne(effect: Effect, offset: number): void {
    const { signals } = this.office;
    switch (effect.kind) {
      case "dispatch":
        return this.dispatcher.dispatch(effect.task, effect.run, this.office.replica.reader.caughtUp);
      case "grant":
        return this.grant(effect);
      case "stop":
        return signals.send(`worker.${effect.worker}`, { kind: "stopped", lease: effect.lease, cause: effect.cause });
      case "withdraw":
        return signals.send("workers", { kind: "withdrawn", task: effect.task });
      case "cleanUp":
        return this.cleanUp(effect.task);
      case "budget":
        return signals.send("workers", effect);
      case "checkpoint":
        return this.checkpoints.write(effect.id, offset);
    }
  }

  /** A worker offers its profiles until the log has them, so the worker that started last has the last word. */
  private knowsProfiles({ agents, profiles }: SignalOf<"heartbeat">): boolean {
    const { store, replica } = this.office;
    if (!profiles) return agents.every((agent) => store.get("agent", agent));
    const news = profiles.filter((profile) => !Bun.deepEquals(profile, store.get("agent", profile.name)));
    for (const profile of news) replica.writer.write({ type: "agent.announced", profile });
    return news.length === 0;
  }

  /** No run is left to hear that the task has ended, but a remote agent may still be holding it. */
  private cleanUp(id: string): void {
    const { store, directory, signals } = this.office;
    const task = store.task(id);
    const worker = task && directory.cleanerOf(task.agent, task.runs.at(-1)?.worker);
    if (!worker) return;
    signals.send(`worker.${worker}`, { kind: "calledOff", agent: task.agent, task: id, journal: store.journal(task) });
  }

  private grant({ task: id, lease, withBrief }: Extract<Effect, { kind: "grant" }>): void {
    const { store, signals, settings } = this.office;
    const task = store.task(id);
    if (task?.holder?.lease !== lease) return;
    const brief = withBrief ? briefOf(store, task) : undefined;
    signals.send(`worker.${task.holder.worker}`, { kind: "granted", lease, leaseMs: settings.MESH_LEASE, brief });
  }
}
