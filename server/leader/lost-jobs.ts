import { backlogs, queuedFor } from "../store/queries.ts";
import type { Office } from "./office.ts";

const AT_ONCE = 2000;

/**
 * A queue can lose jobs that it confirmed: it is purged, or deleted. That shows when an agent's workers
 * have had nothing to do for a whole lease while its tasks wait. Asking again for a run is harmless if it is wrong.
 */
export class LostJobs {
  private idle = new Map<string, { since: number; waiting: number }>();

  constructor(private readonly office: Office) {}

  replace(): void {
    const { store, directory, hearing, settings, clock, replica, logger } = this.office;
    const earlier = this.idle;
    this.idle = new Map();
    for (const { agent, count } of backlogs(store)) {
      if (directory.workersOf(agent).length === 0 || store.count(agent, ["running"]) > 0) continue;
      const waiting = [...queuedFor(store, agent, "queued", 1), ...queuedFor(store, agent, "unattended", 1)];
      if (waiting.length === 0) continue;
      const known = earlier.get(agent);
      const idle = known && count >= known.waiting ? known : { since: clock.now(), waiting: count };
      if (hearing.silenceSince(idle.since) <= settings.MESH_LEASE) {
        this.idle.set(agent, { since: idle.since, waiting: count });
        continue;
      }
      logger.warn(`Workers of "${agent}" are idle while its tasks wait. Sending their jobs again.`, { waiting: count });
      for (const phase of ["queued", "unattended"] as const) {
        for (const { id, run } of queuedFor(store, agent, phase, AT_ONCE)) {
          replica.writer.write({ type: "job.lost", task: id, run });
        }
      }
    }
  }
}
