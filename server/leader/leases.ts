import type { SignalOf } from "../../shared/signals.ts";
import { causeOfStop } from "../fold/claims.ts";
import { inPhase } from "../store/queries.ts";
import type { Office } from "./office.ts";

/** Renews the leases of runs whose workers are heard from, and reports the others lost. None of it is stored. */
export class Leases {
  private running = new Map<string, { run: number; heardAt: number; lost?: boolean }>();

  constructor(private readonly office: Office) {}

  /** Gives the leases that were renewed, and tells the worker of runs that are no longer its own. */
  renew({ worker, runs }: SignalOf<"heartbeat">): string[] {
    const { store, clock, signals } = this.office;
    const renewed: string[] = [];
    for (const { task: id, run, lease } of runs) {
      const task = store.task(id);
      if (!task || task.run < run) continue; // This gateway has not read that far.
      if (task.holder?.lease === lease) {
        const known = this.running.get(id);
        if (known?.run === run && known.lost) continue;
        this.running.set(id, { run, heardAt: clock.now() });
        renewed.push(lease);
      } else if (task.holder || task.run > run || task.phase === "ended") {
        signals.send(`worker.${worker}`, { kind: "stopped", lease, cause: causeOfStop(task) });
      }
    }
    return renewed;
  }

  expire(): void {
    const { store, clock, hearing, settings, replica, term, logger } = this.office;
    const earlier = this.running;
    this.running = new Map();
    for (const { id, run } of inPhase(store, "running")) {
      const known = earlier.get(id);
      const lease = known?.run === run ? known : { run, heardAt: clock.now() };
      this.running.set(id, lease);
      if (!lease.lost && hearing.silenceSince(lease.heardAt) > settings.MESH_LEASE) {
        lease.lost = true;
        logger.warn("A run's lease ran out; it will resume on another worker.", { task: id });
      }
      if (lease.lost) replica.writer.write({ type: "run.lost", task: id, run, term });
    }
  }
}
