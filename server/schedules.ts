import type { JsonObject, Part } from "../shared/message.ts";
import type { Foundation } from "./context.ts";
import { nextTick } from "./cron.ts";
import type { StoredSchedule } from "./fold/state.ts";
import { readOptions } from "./options.ts";
import type { Directory } from "./presence.ts";
import { type Caller, maySee, Refusal, scopeOf } from "./refusal.ts";
import type { Replica } from "./replica.ts";
import { schedulesOf } from "./store/queries.ts";
import type { TaskReader } from "./task-reader.ts";

const MAX_SCHEDULES = 1000;

export interface ScheduleRequest {
  agent: string;
  cron: string;
  timeZone: string;
  parts: Part[];
  metadata?: JsonObject;
}

/** Cron schedules, owned by their caller. A schedule's tasks share a context, which has the schedule's id. */
export class Schedules {
  constructor(
    private readonly base: Foundation,
    private readonly replica: Replica,
    private readonly reader: TaskReader,
    private readonly directory: Directory,
  ) {}

  async create(caller: Caller, { agent, cron, timeZone, parts, metadata }: ScheduleRequest): Promise<StoredSchedule> {
    const options = readOptions(metadata);
    if (options.runAt !== undefined)
      throw new Refusal("invalid", "metadata.mesh.runAt does not go with a schedule. Leave it out.");
    const nextAt = this.firstTick(cron, timeZone);
    await this.replica.catchUp();
    if (!this.directory.profile(agent)) {
      throw new Refusal(
        "invalid",
        `agent ${JSON.stringify(agent.slice(0, 100))} is unknown. GET /agents lists the agents.`,
      );
    }
    if (schedulesOf(this.base.store, caller.name).length >= MAX_SCHEDULES) {
      throw new Refusal("invalid", `A caller has at most ${MAX_SCHEDULES} schedules. Delete one first.`);
    }
    const id = this.base.clock.id();
    const schedule = {
      id,
      agent,
      caller: caller.name,
      cron,
      timeZone,
      message: { messageId: id, parts },
      metadata,
      options,
    };
    await this.replica.commit({ type: "schedule.created", schedule, nextAt });
    return this.get(caller, id);
  }

  async list(caller: Caller): Promise<StoredSchedule[]> {
    await this.reader.freshen();
    return schedulesOf(this.base.store, scopeOf(caller));
  }

  async pause(caller: Caller, id: string): Promise<StoredSchedule> {
    await this.find(caller, id);
    await this.replica.commit({ type: "schedule.paused", id });
    return this.get(caller, id);
  }

  async resume(caller: Caller, id: string): Promise<StoredSchedule> {
    const { cron, timeZone } = await this.find(caller, id);
    await this.replica.commit({ type: "schedule.resumed", id, nextAt: this.firstTick(cron, timeZone) });
    return this.get(caller, id);
  }

  async delete(caller: Caller, id: string): Promise<void> {
    await this.find(caller, id);
    await this.replica.commit({ type: "schedule.deleted", id });
  }

  private async find(caller: Caller, id: string): Promise<StoredSchedule> {
    await this.replica.catchUp();
    return this.get(caller, id);
  }

  private get(caller: Caller, id: string): StoredSchedule {
    const schedule = this.base.store.get("schedule", id);
    if (schedule && maySee(caller, schedule.caller)) return schedule;
    throw new Refusal("not-found", `Schedule ${JSON.stringify(id.slice(0, 200))} not found.`);
  }

  private firstTick(cron: string, timeZone: string): number {
    const now = this.base.clock.now();
    const tick = nextTick(cron, timeZone, now);
    if (tick !== undefined) return tick;
    const fault =
      nextTick("* * * * *", timeZone, now) === undefined
        ? 'timeZone must be an IANA name, such as "Europe/Berlin" or "UTC".'
        : 'cron must be five fields (minute, hour, day, month, weekday) that can come true, such as "0 9 * * 1-5".';
    throw new Refusal("invalid", fault);
  }
}
