import type { Options } from "../options.ts";
import { call, echo, newInput, send } from "../support/a2a.ts";
import type { Child } from "../support/child.ts";
import { Connection, type Target } from "../support/connection.ts";
import { load, repeat } from "../support/load.ts";
import { Mesh } from "../support/mesh.ts";
import { median, printTable } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";
import { timed, wallClock } from "../support/wait.ts";

/** After two default leases a run's job is acked, and only the lease covers it. */
const OLD_RUN_MS = 33_000;
const CANCELS_PER_ROUND = 10;

export async function recovery(rig: Rig, { rounds }: Options): Promise<void> {
  const young = await repeat(rounds, () => workerKilled(rig, 0));
  // These do little but wait for a lease, so they share the wait.
  const old = await Promise.all(Array.from({ length: rounds }, () => workerKilled(rig, OLD_RUN_MS)));
  const cases = {
    "kill -9 of a worker, to its young run resuming elsewhere": young,
    [`The same for a run ${OLD_RUN_MS / 1000} s old, which waits for its lease`]: old,
    "A cancel request, to the agent's signal": await cancels(rig, rounds * CANCELS_PER_ROUND),
    "kill -9 of the leader, to the next task done": await leadersKilled(rig, rounds),
  };
  const rows = Object.entries(cases).map(([title, times]) => [title, median(times), Math.max(...times)]);
  printTable(["From, to", "Median, ms", "Worst, ms"], rows);
}

async function workerKilled(rig: Rig, runAgeMs: number): Promise<number> {
  const mesh = await Mesh.open(rig, ["holder"]);
  const gateway = await mesh.gateway();
  const workers = await Promise.all([mesh.worker(), mesh.worker()]);
  const id = await startHolding(gateway.agent("holder"));
  const victim = await gateway.child.until("to have the run started", () => whoBegan(id, workers));
  const survivor = victim === workers[0] ? workers[1] : workers[0];
  await Bun.sleep(runAgeMs);

  const killedAt = wallClock();
  await victim.kill();
  const resumedAt = await timeOf("began", id, survivor);
  await Promise.all([survivor.kill(), gateway.child.kill()]);
  return resumedAt - killedAt;
}

async function cancels(rig: Rig, count: number): Promise<number[]> {
  const mesh = await Mesh.open(rig, ["holder"]);
  const holder = (await mesh.gateway()).agent("holder");
  const worker = await mesh.worker();
  using connection = await Connection.open(holder);
  return await repeat(count, async () => {
    const id = await startHolding(holder);
    await timeOf("began", id, worker);
    const canceledAt = wallClock();
    await call(connection, "tasks/cancel", { id });
    return (await timeOf("aborted", id, worker)) - canceledAt;
  });
}

async function leadersKilled(rig: Rig, rounds: number): Promise<number[]> {
  const mesh = await Mesh.open(rig, ["echo"]);
  let leader = await mesh.gateway();
  await mesh.worker();
  return repeat(rounds, async () => {
    await leader.child.says(/This gateway leads/);
    const follower = await mesh.gateway();
    await load(follower.agent("echo"), echo, { seconds: 1 });
    if (/This gateway leads/.test(await follower.child.output())) throw new Error("The lead changed before the kill.");

    using connection = await Connection.open(follower.agent("echo"));
    const ms = await timed(() => leader.child.kill().then(() => echo(connection)));
    leader = follower;
    return ms;
  });
}

async function startHolding(holder: Target): Promise<string> {
  using connection = await Connection.open(holder);
  return (await send(connection, newInput(), { blocking: false })).id;
}

async function whoBegan(id: string, workers: Child[]): Promise<Child | undefined> {
  for (const worker of workers) if ((await worker.output()).includes(`began ${id}`)) return worker;
  return undefined;
}

/** The agent prints these times itself, so polling for them adds nothing. */
async function timeOf(event: "began" | "aborted", id: string, worker: Child): Promise<number> {
  const [, time] = await worker.says(new RegExp(`${event} ${id} at ([\\d.]+);`));
  return Number(time);
}
