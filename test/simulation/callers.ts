import { artifactsOf } from "../../server/fold/view.ts";
import type { Gateway } from "../../server/gateway.ts";
import { Refusal } from "../../server/refusal.ts";
import type { StreamEvent } from "../../server/task-reader.ts";
import { textOf } from "../../shared/message.ts";
import type { Cluster } from "./cluster.ts";
import type { Referee } from "./referee.ts";
import { workloads } from "./workloads.ts";
import type { World } from "./world.ts";

export const CALLER = { name: "tester", admin: false };
const HUNG_UP = Symbol("hung up");

/** People outside the mesh. Each request goes to any gateway, and to another if that one fails. */
export class Callers {
  constructor(
    private readonly world: World,
    private readonly cluster: Cluster,
    private readonly referee: Referee,
  ) {}

  /** Sends a task, perhaps several times at once, and stays with it to its end. */
  async request(name: string): Promise<void> {
    const { world } = this;
    const { agent = "general", options } = workloads[name]!;
    const mesh = { ...options?.(world.now), ...(world.chance(0.2) && { priority: "urgent" }) };
    const request = { agent, message: { messageId: world.id(), parts: [{ text: name }] }, metadata: { mesh } };
    const copies = Array.from({ length: world.pick([1, 1, 3]) }, async () => {
      const { task } = await this.call(({ writer }) => writer.send(CALLER, request));
      if (!this.referee.stories.has(task)) return world.fail(`${task} was accepted, but is not in the log`);
      await Promise.all([this.watch(task), world.chance(0.08) && this.cancel(task)]);
    });
    await Promise.all(copies);
  }

  /** Keeps a schedule until a time, and checks that each minute in between made one task. */
  async schedule(until: number): Promise<void> {
    const { world, referee } = this;
    const request = { agent: "general", cron: "* * * * *", timeZone: "UTC", parts: [{ text: "steps" }] };
    while (!referee.store.get("agent", "general")) await world.sleep(100);
    const { id, nextAt = 0 } = await this.call(({ schedules }) => schedules.create(CALLER, request));
    await world.sleep(Math.max(0, until - world.now));
    while (referee.store.get("schedule", id)!.nextAt! <= until) await world.sleep(100);

    // A request that seemed to fail may have made a schedule too.
    for (const each of await this.call(({ schedules }) => schedules.list(CALLER)))
      await this.call(({ schedules }) => schedules.pause(CALLER, each.id));

    const ticks = [...referee.stories.values()].filter(({ task }) => task.contextId === id);
    for (const [index, { messageId }] of ticks.entries()) {
      world.note("cron tick");
      if (messageId !== `${id}@${new Date(nextAt + index * 60_000).toISOString()}`)
        world.fail(`Tick ${index + 1} of a schedule is ${messageId}`);
    }
    if (ticks.length <= Math.floor((until - nextAt) / 60_000)) world.fail(`Schedule ${id} missed a tick`);
  }

  private async cancel(id: string): Promise<void> {
    await this.world.sleep(this.world.between(0, 1500));
    const story = this.referee.stories.get(id)!;
    story.unwanted = true;
    const outcome = await this.call(({ writer }) => writer.cancel(CALLER, id)).catch((error) => this.excuse(error, id));
    if (!story.ended || (outcome && story.task.state !== "canceled")) this.world.fail(`Canceling ${id} did not end it`);
  }

  /** Follows a stream, hanging up now and then to resume it elsewhere, and answers its questions. */
  async watch(id: string): Promise<void> {
    const { world } = this;
    const events: StreamEvent[] = [];
    const answers: Promise<unknown>[] = [];
    const listen = async ({ reader }: Gateway, hangUp: AbortController) => {
      await reader.find(CALLER, id);
      if (events.length > 0) world.note("stream resumed");
      for await (const event of reader.follow(id, events.length, hangUp.signal)) {
        if (hangUp.signal.aborted) break;
        if (events.push(event) !== event.seq) world.fail(`The stream of ${id} gave ${event.seq} as ${events.length}`);
        if (event.kind === "status" && event.status.state === "input-required")
          answers.push(this.answer(id, textOf(event.status.parts ?? [])));
        if (world.chance(0.1)) hangUp.abort();
      }
      return hangUp.signal.aborted ? HUNG_UP : true;
    };
    const whole = await this.call(listen).catch((error) => this.excuse(error, id));
    await Promise.all(answers);
    if (whole) this.checkStream(id, events);
  }

  private async answer(taskId: string, question: string): Promise<void> {
    if (question === "rhetorical") return;
    await this.world.sleep(this.world.between(0, 1500));
    const message = { messageId: question, parts: [{ text: `re:${question}` }] };
    await this.call(({ writer }) => writer.send(CALLER, { agent: "general", taskId, message })).catch((error) =>
      this.excuse(error, taskId),
    );
  }

  /** Put together as an A2A client does it, the stream must give the task's own result. */
  private checkStream(id: string, events: StreamEvent[]): void {
    const { updates, ended } = this.referee.stories.get(id)!;
    let text = "";
    for (const event of events) {
      if (event.kind === "artifact") text = (event.append ? text : "") + textOf(event.artifact.parts);
    }
    const statuses = (list: (StreamEvent | (typeof updates)[0])[]) =>
      JSON.stringify(list.map((each) => each.kind === "status" && ("status" in each ? each.status : each)));
    if (!ended || statuses(events) !== statuses(updates)) this.world.fail(`The stream of ${id} differs from the log`);
    if (text !== textOf(artifactsOf(updates)[0]?.parts ?? [])) this.world.fail(`The stream of ${id} reads "${text}"`);
  }

  /** Only a task that has ended may refuse a request, and only one past its retention may be unknown. */
  private excuse(error: unknown, id: string): undefined {
    const kind = error instanceof Refusal && error.kind;
    if (kind === "ended" && this.referee.stories.get(id)?.ended) return;
    if (kind === "not-found" && !this.referee.store.task(id)) return;
    throw error;
  }

  private async call<T>(request: (gateway: Gateway, hangUp: AbortController) => Promise<T | typeof HUNG_UP>) {
    for (; ; await this.world.sleep(this.world.between(5, 400))) {
      const member = this.world.pick(this.cluster.awake.filter(({ gateway, stopping }) => gateway && !stopping));
      if (!member) continue;
      const hangUp = new AbortController();
      const dropped = member.process.ended.promise.then(() => HUNG_UP);
      try {
        const reply = await Promise.race([request(member.gateway!, hangUp), dropped]);
        if (reply !== HUNG_UP) return reply as T;
      } catch (error) {
        if (!(error instanceof Refusal && error.kind === "unavailable")) throw error;
      } finally {
        hangUp.abort();
      }
    }
  }
}
