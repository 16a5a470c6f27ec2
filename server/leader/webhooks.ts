import type { Unsubscribe } from "../../shared/broker/broker.ts";
import type { LogRecord } from "../../shared/events.ts";
import { describeError } from "../../shared/logger.ts";
import type { Task } from "../fold/state.ts";
import { owingWebhooks } from "../store/queries.ts";
import type { Folded } from "../store/store.ts";
import type { Duty, Office } from "./office.ts";
import { Courier, type Depot, isMilestone } from "./webhooks/courier.ts";
import { Sender } from "./webhooks/sender.ts";

const INHERITED_AT_ONCE = 250;
const WARN_EVERY_MS = 30_000;

/** Gives each webhook that is owed an update a courier. The store is searched once; after that the fold tells. */
export class Webhooks implements Duty, Depot {
  readonly sender: Sender;

  private readonly couriers = new Map<string, Courier>();
  /** Tasks that owed a webhook when this term began. */
  private readonly inherited: string[];
  private readonly unsubscribe: Unsubscribe;
  private warned = { since: 0, about: new Set<string>() };

  constructor(readonly office: Office) {
    this.sender = new Sender(office);
    this.inherited = owingWebhooks(office.store);
    this.unsubscribe = office.replica.onFolded((folded, record) => this.onFolded(folded, record));
  }

  tick(): void {
    for (const id of this.inherited.splice(-INHERITED_AT_ONCE)) {
      const task = this.office.store.task(id);
      if (task) this.attend(task, false);
    }
  }

  stop(): void {
    this.unsubscribe();
    for (const courier of this.couriers.values()) courier.stop();
    this.sender.close();
  }

  /** Says the same of a host only once in a while, and nothing of the URL's rest, which may hold a secret. */
  warn(message: string, task: string, url: string): void {
    const { clock, logger } = this.office;
    const host = URL.parse(url)?.host;
    if (clock.now() - this.warned.since > WARN_EVERY_MS) this.warned = { since: clock.now(), about: new Set() };
    const subject = `${host} ${message}`;
    logger[this.warned.about.has(subject) ? "debug" : "warn"](message, { task, host });
    this.warned.about.add(subject);
  }

  private onFolded({ updates }: Folded, { events }: LogRecord): void {
    for (const event of events) {
      if (event.type === "webhook.deleted") this.couriers.get(keyOf(event.task, event.id))?.onConfigChange();
      if ((event.type === "webhook.saved" || event.type === "task.messaged") && event.webhook) {
        this.couriers.get(keyOf(event.task, event.webhook.id))?.onConfigChange();
      }
    }
    for (const { task, update } of updates) this.attend(task, isMilestone(update));
  }

  private attend(task: Task, milestone: boolean): void {
    for (const { id, delivered } of task.webhooks) {
      const courier = this.couriers.get(keyOf(task.id, id));
      if (!courier && delivered < task.seq) this.engage(task.id, id);
      else if (milestone) courier?.onMilestone();
    }
  }

  private engage(task: string, id: string): void {
    const key = keyOf(task, id);
    const courier = new Courier(this, task, id);
    const dismiss = (): void => void this.couriers.delete(key);
    this.couriers.set(key, courier);
    courier.run(dismiss).catch((error) => {
      dismiss();
      this.office.logger.error(`A webhook could not be served: ${describeError(error)}`, { task });
    });
  }
}

function keyOf(task: string, webhook: string): string {
  return `${task} ${webhook}`;
}
