import { atMost } from "../../shared/clock.ts";
import type { Gateway } from "../gateway.ts";

const PATIENCE_MS = 250;

/** How long a record takes to go into the log and come out of this gateway's fold, by one clock alone. */
export class LagProbe {
  private unansweredSince: number | undefined;

  constructor(private readonly gateway: Gateway) {}

  /** In seconds. While no marker comes back, it is the time since the first that did not. */
  async measure(): Promise<number> {
    const { base, replica } = this.gateway;
    const sentAt = base.clock.now();
    this.unansweredSince ??= sentAt;
    const answered = replica.catchUp().then(() => {
      this.unansweredSince = undefined;
    });
    await atMost(base.clock, PATIENCE_MS, answered);
    return (base.clock.now() - (this.unansweredSince ?? sentAt)) / 1000;
  }
}
