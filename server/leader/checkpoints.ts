import { describeError } from "../../shared/logger.ts";
import { leadershipOf } from "../fold/registry.ts";
import { captureCheckpoint } from "../store/checkpoint.ts";
import type { Duty, Office } from "./office.ts";

/**
 * The broker keeps the log for four retentions. With a checkpoint in every half of one,
 * the oldest that it holds is always older than any finished task that is still wanted.
 */
export class Checkpoints implements Duty {
  private writing: Promise<void> = Promise.resolve();
  private pending = 0;
  private stopped = false;

  constructor(private readonly office: Office) {}

  tick(): void {
    const { store, settings, clock, replica } = this.office;
    const leadership = leadershipOf(store);
    if (!leadership || this.pending > 0 || replica.trouble) return;
    const period = Math.min(settings.MESH_RETENTION, leadership.firstRetentionMs) / 2;
    if (clock.now() - leadership.checkpointAt >= period) {
      this.queue(() => replica.commit({ type: "checkpoint.opened", id: clock.id() }));
    }
  }

  /** Captures the state at once, as it stands after the record that opened the checkpoint. */
  write(opening: string, offset: number): void {
    const { store, clock, replica } = this.office;
    const parts = captureCheckpoint(store, clock.now());
    const id = `${opening}@${offset}`;
    this.queue(async () => {
      for (const [index, text] of parts.entries()) {
        if (this.stopped) return;
        await replica.commit({ type: "checkpoint.written", id, index, text, last: index === parts.length - 1 });
      }
    });
  }

  stop(): void {
    this.stopped = true;
  }

  private queue(work: () => Promise<void>): void {
    this.pending++;
    this.writing = this.writing
      .then(work)
      .catch((error) => this.office.logger.debug(`A checkpoint will be tried again. ${describeError(error)}`))
      .finally(() => this.pending--);
  }
}
