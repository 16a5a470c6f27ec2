import { type Fleet, persist } from "./fleet.ts";
import { inTurn } from "./random.ts";

const MINUTE_MS = 60_000;
/** The leader dies just before a tick, while it fires, and just after. */
const KILL_OFFSETS_MS = [-300, 50, 150];
const TAKEOVER_MS = 10_000;

/** Kills the leader around each tick of a schedule, and checks that every tick made exactly one task. */
export async function cronTrial(fleet: Fleet, ticks: number): Promise<boolean> {
  await fleet.ready();
  const { client } = inTurn(fleet.gateways, 0);
  const schedule = { agent: "chaos", cron: "* * * * *", text: "0" };
  const { nextAt } = await client.json<{ nextAt: string }>("/api/schedules", schedule);
  const times = Array.from({ length: ticks }, (_, index) => Date.parse(nextAt) + index * MINUTE_MS);

  for (const [index, time] of times.entries()) {
    const offset = inTurn(KILL_OFFSETS_MS, index);
    await Bun.sleep(new Date(time + offset));
    const leader = fleet.leader?.member;
    if (!leader) throw new Error("No gateway leads.");
    await leader.kill();
    console.log(`Killed ${leader.name}, the leader, at ${offset} ms from tick ${index + 1}`);
    await Bun.sleep(TAKEOVER_MS);
    leader.start();
  }

  await fleet.ready();
  const wanted = times.map((time) => `${new Date(time).toISOString()} TASK_STATE_COMPLETED`);
  let held = true;
  for (const { member, client } of fleet.gateways) {
    const tasks = await persist(() => client.list("chaos"));
    const found = tasks.map(({ history, status }) => `${history?.[0]?.messageId.split("@")[1]} ${status.state}`).sort();
    console.log([`${member.name} has ${tasks.length} tasks for ${ticks} ticks`, ...found].join("\n  "));
    held &&= Bun.deepEquals(found, wanted);
  }
  return held;
}
