import { backoffMs } from "../../../shared/clock.ts";
import { type PushPayload, pushPayload } from "../../a2a/push-payload.ts";
import type { Task, Update } from "../../fold/state.ts";
import type { Office } from "../office.ts";
import type { Outcome, Sender } from "./sender.ts";

const PATIENCE_MS = 24 * 3_600_000;
const LEAST_ATTEMPTS = 3;
/** These refuse the update itself, so trying on would only hold up those behind it. */
const REFUSALS = [400, 410, 413, 415, 422];
const RECORD_AGAIN_MS = 500;
const UPDATES_AT_ONCE = 256;
const QUIET = { leastMs: 250, msForEachUpdate: 5, charactersForEachMs: 100 };

type SavedWebhook = Task["webhooks"][number];
type Failure = Extract<Outcome, { kind: "failed" }>;

export interface Depot {
  readonly office: Office;
  readonly sender: Sender;
  warn(message: string, task: string, url: string): void;
}

/** A change of state, a question or a caller's message, as against progress and output. */
export function isMilestone(update: Update): boolean {
  if (update.kind !== "status") return false;
  return !update.parts || update.received !== undefined || !["submitted", "working"].includes(update.state);
}

/**
 * Takes one task's updates to one webhook, in order. Each is recorded in the log before the next is sent,
 * so a successor repeats at most one.
 */
export class Courier {
  private stopped = false;
  private failing: { count: number; since: number; retryAt: number } | undefined;
  /** Until then, a 0.3 webhook hears of milestones only. */
  private quietUntil = 0;
  private endPause: (() => void) | undefined;

  constructor(
    private readonly depot: Depot,
    private readonly task: string,
    private readonly id: string,
  ) {}

  /** Calls `onIdle` in the same moment as it finds nothing owed, so that no update falls between the two. */
  async run(onIdle: () => void): Promise<void> {
    const { clock } = this.depot.office;
    for (let found = this.find(); found; found = this.find()) {
      const { task, webhook } = found;
      const pressing = this.nextPressing(task, webhook);
      const owed = webhook.delivered < task.seq;
      if (!owed && task.phase === "ended") break;

      const notBefore = Math.max(this.failing?.retryAt ?? 0, pressing ? 0 : this.quietUntil);
      if (clock.now() < notBefore) await this.pause(notBefore - clock.now());
      else if (owed) await this.deliver(webhook, pressing ?? task.seq);
      else break;
    }
    onIdle();
  }

  onMilestone(): void {
    if (!this.failing) this.endPause?.();
  }

  /** A config that was changed may work where the old one did not. */
  onConfigChange(): void {
    this.failing = undefined;
    this.endPause?.();
  }

  stop(): void {
    this.stopped = true;
    this.endPause?.();
  }

  private find(): { task: Task; webhook: SavedWebhook } | undefined {
    const task = this.stopped ? undefined : this.depot.office.store.task(this.task);
    const webhook = task?.webhooks.find(({ id }) => id === this.id);
    return task && webhook && { task, webhook };
  }

  /** The first owed update that no later one can stand in for. */
  private nextPressing(task: Task, { version, delivered }: SavedWebhook): number | undefined {
    for (let after = delivered; after < task.seq; after += UPDATES_AT_ONCE) {
      if (version === "1.0") return after + 1;
      const index = this.depot.office.store.updates(task, after, after + UPDATES_AT_ONCE).findIndex(isMilestone);
      if (index >= 0) return after + index + 1;
    }
    return undefined;
  }

  private async deliver(webhook: SavedWebhook, seq: number): Promise<void> {
    const outcome = await this.depot.sender.send(webhook, seq, () => this.payload(webhook, seq));
    if (outcome.kind === "failed") return this.onFailure(webhook, seq, outcome);
    if (outcome.kind === "withdrawn") return;
    if (webhook.version === "0.3") this.quietUntil = this.depot.office.clock.now() + quietMs(seq, outcome.characters);
    await this.record(seq);
  }

  private payload(webhook: SavedWebhook, seq: number): PushPayload | undefined {
    const found = this.findUnchanged(webhook);
    return found && pushPayload(webhook.version, this.depot.office.store, found, seq);
  }

  private findUnchanged(webhook: SavedWebhook): Task | undefined {
    const found = this.find();
    return Bun.deepEquals(found?.webhook, webhook) ? found?.task : undefined;
  }

  private async onFailure(webhook: SavedWebhook, seq: number, { reason, status = 0 }: Failure): Promise<void> {
    const task = this.findUnchanged(webhook);
    if (!task) return;
    const { clock, settings } = this.depot.office;
    const now = clock.now();
    const count = (this.failing?.count ?? 0) + 1;
    const since = this.failing?.since ?? now;
    this.failing = { count, since, retryAt: now + backoffMs(count, clock.random()) };

    const longAgo = now - Math.min(PATIENCE_MS, settings.MESH_RETENTION);
    let dropUpTo: number | undefined;
    if (task.phase === "ended" && task.updatedAt < longAgo) dropUpTo = task.seq;
    else if (since < longAgo) dropUpTo = Math.max(seq, task.seq - 1);
    else if (REFUSALS.includes(status)) dropUpTo = seq;

    if (dropUpTo === undefined || count < LEAST_ATTEMPTS) {
      return this.depot.warn(`A webhook failed and will be tried again. ${reason}`, task.id, webhook.url);
    }
    this.depot.warn(`Gave up on a webhook's update. ${reason}`, task.id, webhook.url);
    await this.record(dropUpTo);
  }

  private async record(seq: number): Promise<void> {
    this.failing = undefined;
    while (!this.stopped) {
      try {
        return await this.depot.office.replica.commit({ type: "webhook.delivered", task: this.task, id: this.id, seq });
      } catch {
        if (!this.stopped) await this.pause(RECORD_AGAIN_MS);
      }
    }
  }

  private pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.depot.office.clock.after(ms, resolve);
      this.endPause = () => {
        cancel();
        resolve();
      };
    });
  }
}

/** 0.3 is sent the whole task each time. Pauses that grow with it keep the total in proportion to the stream. */
function quietMs(updates: number, characters: number): number {
  return Math.max(QUIET.leastMs, updates * QUIET.msForEachUpdate, characters / QUIET.charactersForEachMs);
}
