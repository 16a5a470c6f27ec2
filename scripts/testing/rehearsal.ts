import { type Effect, type Task, wakeTime } from "../../server/fold/state.ts";
import { briefOf } from "../../server/leader/brief.ts";
import { readOptions } from "../../server/options.ts";
import { openMemoryDatabase } from "../../server/store/database.ts";
import { treeOf } from "../../server/store/queries.ts";
import { Store } from "../../server/store/store.ts";
import type { Broker } from "../../shared/broker/broker.ts";
import { type Clock, systemClock } from "../../shared/clock.ts";
import { decodeRecord, FORMAT, type MeshEvent } from "../../shared/events.ts";
import type { Brief } from "../../shared/jobs.ts";
import { LogWriter } from "../../shared/log-writer.ts";
import type { Message } from "../../shared/message.ts";
import type { Agent } from "../../workers/agent.ts";
import { partsOfInput } from "../../workers/content.ts";
import { Lease, type LeaseHolder } from "../../workers/lease.ts";
import type { Content } from "../../workers/task.ts";
import { Cast } from "./cast.ts";
import { Pass } from "./pass.ts";
import type { TestOptions } from "./types.ts";

const CALLER = "tester";

/**
 * Plays leader and worker for one task tree, around the mesh's own fold and runs. Time stands still while anything
 * runs, and then jumps to the next moment that a task waits for.
 */
export class Rehearsal implements LeaseHolder {
  readonly instance = "test";
  readonly name = "test";
  readonly clock: Clock = { ...systemClock, now: () => this.now, random: () => 0 };
  readonly store = new Store(openMemoryDatabase(), "test");
  readonly writer = new LogWriter({ append: async (record) => this.fold(record) } as Broker, this.clock, "reject");
  /** Tasks that the tree has started, to outlive it. */
  readonly started: Task[] = [];

  private readonly cast: Cast;
  private readonly rootId = systemClock.id();
  /** By lease. */
  private readonly passes = new Map<string, Pass>();
  /** By task. */
  private readonly latestPasses = new Map<string, Pass>();
  private now = Date.now();
  private running = 0;
  private change = Promise.withResolvers<void>();
  private fault: unknown;

  constructor(
    subject: Agent,
    private readonly options: TestOptions,
  ) {
    this.cast = new Cast(subject, options.children ?? {});
  }

  /** Gives the task once it has ended, or nothing is left that could move it. */
  async perform(input: string | Partial<Content>): Promise<Task> {
    await this.cast.setUp();
    const { metadata } = this.options;
    const request = { agent: this.cast.subject.profile.name, caller: CALLER, message: this.message(input), metadata };
    let next: MeshEvent | undefined = {
      type: "task.submitted",
      task: this.rootId,
      ...request,
      options: readOptions(metadata),
    };
    while (next) {
      this.writer.write(next);
      await this.quiet();
      next = this.answer() ?? this.wake();
    }
    return this.task(this.rootId);
  }

  close(): void {
    for (const { lease } of this.passes.values()) lease.revoke("canceled");
    this.store.close();
  }

  beatSoon(): void {}

  onLeaseOver({ id, job }: Lease): void {
    const pass = this.passes.get(id);
    const earlier = this.latestPasses.get(job.task);
    if (pass?.replays && !pass.cutShort) {
      this.latestPasses.set(job.task, pass);
      if (earlier) this.guard(() => pass.checkAgainst(earlier));
    }
    this.running--;
    this.change.resolve();
  }

  /** Waits until nothing runs and the log is folded to its end. */
  private async quiet(): Promise<void> {
    for (;;) {
      this.change = Promise.withResolvers();
      await this.writer.flushed();
      if (this.fault) throw this.fault;
      if (this.running > 0) await this.change.promise;
      else if (await this.isStill()) return;
    }
  }

  /** A last report may ask for another run. */
  private async isStill(): Promise<boolean> {
    const runs = this.passes.size;
    await this.writer.mark().confirmed;
    return this.passes.size === runs && !this.fault;
  }

  private answer(): MeshEvent | undefined {
    const { answers = {} } = this.options;
    const [question] = this.task(this.rootId).questions;
    const answer = question && Object.hasOwn(answers, question.name) ? answers[question.name] : undefined;
    if (answer === undefined) return undefined;
    const dedupe = { key: this.clock.id(), windowMs: 0 };
    return { type: "task.messaged", task: this.rootId, by: CALLER, message: this.message(answer), dedupe };
  }

  private wake(): MeshEvent | undefined {
    const sleepers = treeOf(this.store, this.task(this.rootId)).map((task) => ({
      task: task.id,
      at: wakeTime(task) ?? Infinity,
    }));
    const { task, at } = sleepers.reduce((soonest, other) => (other.at < soonest.at ? other : soonest));
    if (at === Infinity) return undefined;
    this.now = Math.max(this.now, at);
    return { type: "task.woke", task };
  }

  private fold(text: string): void {
    this.guard(() => {
      const decoded = decodeRecord(text);
      if (decoded.kind !== "record" || decoded.skipped > 0) throw new Error(`The log refuses ${text.slice(0, 500)}`);
      const { effects } = this.store.apply(decoded.record);
      for (const event of decoded.record.events) {
        if (event.type !== "run.reported" || event.report.kind !== "step") continue;
        this.passes.get(event.lease)?.onStepRecorded();
        const started = event.report.starts && this.store.task(event.report.starts.task);
        if (started) this.started.push(started);
      }
      for (const effect of effects) this.act(effect);
    });
  }

  private act(effect: Effect): void {
    if (effect.kind === "dispatch") return this.dispatch(this.task(effect.task));
    const pass = "lease" in effect ? this.passes.get(effect.lease) : undefined;
    if (!pass) return;
    if (effect.kind === "grant") pass.lease.onGrant(Infinity, this.brief(this.task(effect.task)));
    if (effect.kind === "stop") {
      pass.cutShort = true;
      pass.lease.revoke(effect.cause);
    }
  }

  private dispatch({ id: task, root, run, agent: name }: Task): void {
    if (root !== this.rootId) return;
    const agent = task === root ? this.cast.subject : this.cast.named(name);
    const id = `${task}.${run}`;
    const parcel = { redelivered: false, ackOne() {} };
    const lease = new Lease(id, { v: FORMAT, id, task, run, at: this.now }, parcel, this);
    const pass = new Pass(agent, lease, this.options.replay !== false && !this.cast.isStandIn(agent));
    this.passes.set(id, pass);
    this.running++;
    lease.acquire(false, (brief) =>
      pass.begin(brief, {
        clock: this.clock,
        agents: async () => this.cast.listing(),
        download: async (url) => this.download(url),
      }),
    );
  }

  /** A copy, as from the broker: what an agent does to a step's value must not reach the journal. */
  private brief(task: Task): Brief {
    const turns = task.parent ? undefined : this.options.history;
    const history = turns?.map(({ role, ...content }) => ({ role, parts: partsOfInput(content) }));
    return JSON.parse(JSON.stringify({ ...briefOf(this.store, task), history }));
  }

  private download(url: string): File {
    const found = this.options.urls?.[url];
    if (found === undefined) throw new Error(`The test has nothing at ${url}. Script it: { urls: { "${url}": "…" } }`);
    return found instanceof File ? found : new File([found], URL.parse(url)?.pathname.split("/").at(-1) || "file");
  }

  private message(input: string | Partial<Content>): Message {
    return { messageId: this.clock.id(), parts: partsOfInput(input) };
  }

  private task(id: string): Task {
    const task = this.store.task(id);
    if (!task) throw new Error(`The task ${id} was not recorded.`);
    return task;
  }

  /** The first fault ends the test. Thrown from here, it would only reach the agent. */
  private guard(action: () => void): void {
    try {
      if (!this.fault) action();
    } catch (error) {
      this.fault = error;
      this.change.resolve();
    }
  }
}
