import { Hono } from "hono";
import { BACKLOG, type StoredSchedule } from "../fold/state.ts";
import type { Gateway } from "../gateway.ts";
import { readJson } from "../http/body.ts";
import type { MeshEnv } from "../http/env.ts";
import { scopeOf } from "../refusal.ts";
import { cursorOf } from "../store/listing.ts";
import { deadLettersOf } from "../store/queries.ts";
import { RecentActivity } from "./activity.ts";
import { clip, isoTime, titleOf } from "./format.ts";
import { countDeadLetters } from "./queries.ts";
import { readSchedule, readTaskQuery } from "./requests.ts";
import { describeTree, summaryOf } from "./tasks.ts";
import type { AgentList, DeadLetterList, ScheduleList, ScheduleSummary, TaskList } from "./types.ts";

const DEAD_LETTERS_LISTED = 200;
const REASON_CHARS = 1000;

/** What A2A has no words for. Sending, streaming, answering and cancelling stay with A2A. */
export function operationsApi(gateway: Gateway): Hono<MeshEnv> {
  return new Hono<MeshEnv>()
    .use(async (c, next) => {
      c.header("Cache-Control", "no-store");
      await next();
    })
    .route("/tasks", taskRoutes(gateway))
    .route("/agents", agentRoutes(gateway))
    .route("/schedules", scheduleRoutes(gateway))
    .route("/dead-letters", deadLetterRoutes(gateway));
}

function taskRoutes({ reader, base: { store } }: Gateway): Hono<MeshEnv> {
  return new Hono<MeshEnv>()
    .get("/", async (c) => {
      const { agent, state, context, all, limit, cursor } = readTaskQuery(c.req.query());
      const filter = { agent, state, contextId: context, rootsOnly: !all };
      const { tasks, total, next } = await reader.list(c.get("caller"), filter, limit, cursor);
      const summaries = tasks.map((task) => summaryOf(store, task));
      return c.json({ tasks: summaries, total, next: next && cursorOf(next) } satisfies TaskList);
    })
    .get("/:id", async (c) => c.json(describeTree(store, await reader.find(c.get("caller"), c.req.param("id")))));
}

function agentRoutes(gateway: Gateway): Hono<MeshEnv> {
  const { store } = gateway.base;
  // A gateway that nobody asks keeps no such figures.
  let activity: RecentActivity | undefined;

  return new Hono<MeshEnv>().get("/", async (c) => {
    await gateway.reader.freshen();
    activity ??= new RecentActivity(gateway);
    const recent = activity;
    const agents = gateway.directory.list().map(({ name, description, version, skills, concurrency, workers }) => ({
      name,
      description,
      version,
      skills,
      concurrency,
      workers,
      backlog: store.count(name, BACKLOG),
      running: store.count(name, ["running"]),
      recent: recent.of(name),
    }));
    return c.json({ agents, defaultAgent: gateway.directory.defaultAgent } satisfies AgentList);
  });
}

function scheduleRoutes({ schedules }: Gateway): Hono<MeshEnv> {
  return new Hono<MeshEnv>()
    .get("/", async (c) => {
      const stored = await schedules.list(c.get("caller"));
      return c.json({ schedules: stored.map(describeSchedule) } satisfies ScheduleList);
    })
    .post("/", async (c) => {
      const request = readSchedule(await readJson(c.req.raw));
      return c.json(describeSchedule(await schedules.create(c.get("caller"), request)), 201);
    })
    .post("/:id/pause", async (c) =>
      c.json(describeSchedule(await schedules.pause(c.get("caller"), c.req.param("id")))),
    )
    .post("/:id/resume", async (c) =>
      c.json(describeSchedule(await schedules.resume(c.get("caller"), c.req.param("id")))),
    )
    .delete("/:id", async (c) => {
      await schedules.delete(c.get("caller"), c.req.param("id"));
      return c.body(null, 204);
    });
}

function deadLetterRoutes({ reader, writer, base: { store } }: Gateway): Hono<MeshEnv> {
  return new Hono<MeshEnv>()
    .get("/", async (c) => {
      await reader.freshen();
      const owner = scopeOf(c.get("caller"));
      const deadLetters = deadLettersOf(store, owner, DEAD_LETTERS_LISTED).map(
        ({ task, agent, caller, at, reason }) => ({
          id: task,
          agent,
          caller,
          at: isoTime(at),
          reason: clip(reason, REASON_CHARS),
        }),
      );
      return c.json({ deadLetters, total: countDeadLetters(store, owner) } satisfies DeadLetterList);
    })
    .post("/:id/retry", async (c) => c.json({ task: await writer.revive(c.get("caller"), c.req.param("id")) }, 201))
    .delete("/:id", async (c) => {
      await writer.discard(c.get("caller"), c.req.param("id"));
      return c.body(null, 204);
    });
}

function describeSchedule(schedule: StoredSchedule): ScheduleSummary {
  const { id, agent, caller, cron, timeZone, message, createdAt, nextAt, lastTask } = schedule;
  return {
    id,
    agent,
    caller,
    cron,
    timeZone,
    title: titleOf(message.parts),
    paused: nextAt === undefined,
    createdAt: isoTime(createdAt),
    nextAt: isoTime(nextAt),
    lastTask,
  };
}
