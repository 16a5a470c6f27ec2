import type { MeshEvent } from "../../shared/events.ts";
import { nextTick } from "../cron.ts";
import { dueSchedules, dueToWake, endTime } from "../store/queries.ts";
import type { Duty, Office } from "./office.ts";

const AT_ONCE = 2000;
const SWEEP_EVERY_MS = 1000;

/** Tells the log when a time has come: for a wait, a deadline, a schedule or the end of retention. */
export class Timers implements Duty {
  private busy = false;
  private sweptAt = 0;

  constructor(private readonly office: Office) {}

  tick(): void {
    const { replica, clock } = this.office;
    if (this.busy || replica.trouble) return;
    const now = clock.now();
    const events = [...this.wakings(now), ...this.ticks(now), ...this.sweep(now)];
    if (events.length === 0) return;

    // Until these are folded they would be found due again.
    this.busy = true;
    void Promise.allSettled(events.map((event) => replica.commit(event))).then(() => {
      this.busy = false;
    });
  }

  private wakings(now: number): MeshEvent[] {
    return dueToWake(this.office.store, now, AT_ONCE).map((task) => ({ type: "task.woke", task }));
  }

  /** The next tick is counted from now, so however many were missed, they make one task. */
  private ticks(now: number): MeshEvent[] {
    const { store, clock } = this.office;
    return dueSchedules(store, now, AT_ONCE).map(({ id, cron, timeZone, nextAt: dueAt = now }) => ({
      type: "schedule.ticked",
      id,
      dueAt,
      nextAt: nextTick(cron, timeZone, now),
      task: clock.id(),
    }));
  }

  private sweep(now: number): MeshEvent[] {
    const { store, settings } = this.office;
    if (now - this.sweptAt < SWEEP_EVERY_MS) return [];
    const expiry = now - settings.MESH_RETENTION;
    const due = (endTime(store, 0) ?? now) < expiry || store.sightings.hasPast(now);
    // A long pause is made up for in portions, a tick apart, so that no sweep stalls the gateways.
    const portion = due ? (endTime(store, AT_ONCE) ?? now) + 1 : now;
    if (portion >= expiry) this.sweptAt = now;
    return due ? [{ type: "retention.swept", before: Math.max(0, Math.min(expiry, portion)) }] : [];
  }
}
