import { isFinal, requestOf, type Task, type Update } from "../../server/fold/state.ts";
import { artifactsOf } from "../../server/fold/view.ts";
import { openMemoryDatabase } from "../../server/store/database.ts";
import { inPhase } from "../../server/store/queries.ts";
import { type Folded, Store } from "../../server/store/store.ts";
import { decodeRecord, type LogRecord } from "../../shared/events.ts";
import { textOf } from "../../shared/message.ts";
import type { Plan } from "./plan.ts";
import { LIMIT, workloads } from "./workloads.ts";
import type { World } from "./world.ts";

/** All that the log has said of a task. Unlike the store, it outlasts retention. */
export interface Story {
  task: Task;
  workload: string;
  messageId: string;
  updates: Update[];
  ended: boolean;
  /** A caller asked to cancel it. */
  unwanted?: boolean;
}

const CRASHED_OUT = /crashed or froze its worker/;

/** Reads the log at the instant it is written, and holds everyone to the mesh's promises. */
export class Referee {
  readonly store = new Store(openMemoryDatabase(), "referee");
  readonly stories = new Map<string, Story>();

  private readonly foldedAt = new Map<number, string>();
  private readonly recorded = new Set<string>();
  private readonly begun = new Set<string>();
  /** Leases that have won a run, and when and how each lost it. */
  private readonly leases = new Map<string, { task: string; lostAt?: number; expired?: boolean }>();
  private readonly held = new Set<string>();

  constructor(
    private readonly world: World,
    private readonly plan: Plan,
  ) {}

  get open(): Story[] {
    return [...this.stories.values()].filter(({ ended }) => !ended);
  }

  onAppend(text: string, offset: number): void {
    this.world.note("record", `${offset} ${text.slice(0, 4000)}`);
    const decoded = decodeRecord(text);
    if (decoded.kind !== "record" || decoded.skipped > 0) return this.world.fail(`A record is malformed: ${text}`);
    const { record } = decoded;
    const folded = this.store.apply(record);
    this.foldedAt.set(offset, summaryOf(folded));
    for (const { task, update, seq } of folded.updates) this.onUpdate(task, update, seq);
    const fromZombies = record.events.every((event) => event.type === "run.reported" && !this.held.has(event.lease));
    if (fromZombies && folded.updates.length > 0) this.world.fail(`Record ${offset} of a lost run changed its task`);
    this.trackLeases(record);
  }

  /** Each gateway must make of each record just what the referee did. */
  onGatewayFold(gateway: string, folded: Folded, offset: number): void {
    const [seen, expected] = [summaryOf(folded), this.foldedAt.get(offset)];
    if (seen !== expected) this.world.fail(`${gateway} folded record ${offset} as ${seen}, not ${expected}`);
  }

  onStepStart(task: string, name: string, leaseId: string): void {
    const { world, plan } = this;
    const step = `step "${name}" of ${task}`;
    world.note("step", `${step} under ${leaseId}`);
    const lease = this.leases.get(leaseId);
    if (!lease) return world.fail(`${step} began under a lease that the log never granted`);
    if (lease.expired) world.fail(`${step} began after its lease ran out`);
    if (world.now - (lease.lostAt ?? Infinity) > plan.leaseMs / 2) world.fail(`${step} began under a lease long lost`);
    if (this.recorded.has(`${task} ${name}`)) world.fail(`${step} ran again after it was recorded`);

    const { workload, task: state } = this.stories.get(task)!;
    if (workload === "later" && world.now < state.createdAt + 1000 && plan.calm) world.fail(`${step} began early`);
    if (this.begun.has(step) && !/flaky|hopeless|poison/.test(name)) {
      world.note("step resumed");
      if (plan.calm) world.fail(`${step} ran twice, though nothing went wrong`);
    }
    this.begun.add(step);
  }

  /** A task that has come through two crashes must not share a process with a third one's cause. */
  onPoison(culprit: string, worker: string): void {
    for (const { id } of inPhase(this.store, "running")) {
      const { holder, crashes } = this.store.task(id)!;
      const current = this.store.task(culprit)?.holder?.worker === worker;
      if (current && id !== culprit && holder?.worker === worker && crashes >= 2)
        this.world.fail(`${id} was to run alone, but ${culprit} killed its worker`);
    }
  }

  /** The store must hold every task that is still wanted, and hold it just as the referee's does. */
  compare(gateway: string, store: Store): void {
    for (const [id, story] of this.stories) {
      const expected = this.store.task(id);
      const root = this.stories.get(story.task.root)!;
      const expiring = root.ended && root.task.updatedAt < this.world.now - this.plan.retentionMs + 1000;
      if (!expected && !expiring) this.world.fail(`${id} was forgotten before its retention was over`);
      if (expiring) continue;
      const [seen, wanted] = [store, this.store].map((each) => {
        const task = each.task(id);
        return JSON.parse(JSON.stringify(task ? [task, each.updates(task), each.journal(task)] : []));
      });
      if (!Bun.deepEquals(seen, wanted)) this.world.fail(`${gateway} disagrees about ${id}: ${JSON.stringify(seen)}`);
    }
  }

  private onUpdate(task: Task, update: Update, seq: number): void {
    const { world } = this;
    if (seq === 1 && !this.stories.has(task.id)) this.onCreated(task);
    const story = this.stories.get(task.id)!;
    story.task = task;
    if (story.ended) world.fail(`${task.id} changed after its end: ${JSON.stringify(update)}`);
    if (story.updates.push(update) !== seq) world.fail(`${task.id} skipped or repeated update ${seq}`);
    if (update.kind === "retraction") world.note("output retracted");
    if (update.kind !== "status" || !isFinal(update.state)) return;
    story.ended = true;
    world.note(`task ${update.state}`, `${task.id} ${story.workload}`);
    // Later, as a child that is canceled with its parent ends first.
    world.after(0, () => this.judge(story, update.state, textOf(update.parts ?? [])));
  }

  private onCreated(task: Task): void {
    const { messageId, parts } = requestOf(this.store, task).message;
    const twin = [...this.stories.values()].findLast((story) => story.messageId === messageId);
    if (twin && task.createdAt - twin.task.createdAt < this.plan.retentionMs)
      this.world.fail(`Message ${messageId} made two tasks`);
    this.stories.set(task.id, { task, workload: textOf(parts), messageId, updates: [], ended: false });
  }

  private judge({ task, workload, updates, unwanted }: Story, state: string, reason: string): void {
    const { text, fails } = workloads[workload]!;
    const result = textOf(artifactsOf(updates).find(({ id }) => id === "result")?.parts ?? []);
    const parent = task.parent && this.stories.get(task.parent.task);
    const crashedOut = CRASHED_OUT.test(reason);
    if (crashedOut && workload !== "poison") this.world.note("innocent dead letter");

    const asExpected = {
      completed: text instanceof RegExp ? text.test(result) : text === result,
      canceled: unwanted || parent?.ended,
      failed:
        fails?.test(reason) ||
        (parent && task.deadline !== undefined && /^Timed out/.test(reason)) ||
        // The mesh cannot tell five faults in a row from a task that causes them.
        (crashedOut && !this.plan.calm),
    }[state];
    if (!asExpected) this.world.fail(`${task.id} (${workload}) is ${state}: "${reason}" "${result.slice(0, 80)}"`);

    const ownFault = state === "failed" && !reason.startsWith("Agent") && (crashedOut || workload === "hopeless");
    if (ownFault && !this.store.get("deadLetter", task.id)) this.world.fail(`${task.id} left no dead letter`);
    if (this.plan.calm && task.runs.some(({ outcome }) => outcome === "crashed"))
      this.world.fail(`${task.id} was restarted, though nothing went wrong`);
  }

  private trackLeases({ events }: LogRecord): void {
    const { store, world } = this;
    for (const event of events) {
      if (event.type === "checkpoint.written" || event.type === "run.lost") world.note(event.type);
      const task = event.type === "run.claimed" || event.type === "run.reported" ? store.task(event.task) : undefined;
      if (task && event.type === "run.reported" && event.report.kind === "step") {
        for (const { kind, name } of store.journal(task)) if (kind === "step") this.recorded.add(`${task.id} ${name}`);
      }
      if (task?.holder && event.type === "run.claimed" && !this.leases.has(task.holder.lease)) {
        this.leases.set(task.holder.lease, { task: task.id });
        this.held.add(task.holder.lease);
        if (task.agent === "limited") this.checkLimit();
      }
    }
    for (const id of this.held) {
      const lease = this.leases.get(id)!;
      if (store.task(lease.task)?.holder?.lease === id) continue;
      this.held.delete(id);
      lease.lostAt = world.now;
      lease.expired = events.some((event) => event.type === "run.lost" && event.task === lease.task);
    }
  }

  private checkLimit(): void {
    const running = this.open.filter(({ task }) => task.agent === "limited" && this.store.task(task.id)?.holder);
    if (running.length === LIMIT) this.world.note("limit reached");
    if (running.length > LIMIT) this.world.fail(`${running.length} runs at once, over a limit of ${LIMIT}`);
  }
}

function summaryOf({ effects, updates }: Folded): string {
  return JSON.stringify([effects, updates.map(({ task, seq, update }) => [task.id, seq, update.kind])]);
}
