import type { Options } from "../options.ts";
import { call, countTasks, echo, expectResult, newInput, send } from "../support/a2a.ts";
import { Connection } from "../support/connection.ts";
import { load, medianOf } from "../support/load.ts";
import { Mesh } from "../support/mesh.ts";
import { printAims, printTable } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";
import { memoryMb } from "../support/usage.ts";
import { timed, until } from "../support/wait.ts";

const CHECKED_ONE_IN = 100;

export async function backlog(rig: Rig, options: Options): Promise<void> {
  const { backlog: count, callers, rounds } = options;
  const mesh = await Mesh.open(rig, ["echo"], { MESH_BACKLOG_LIMIT: Math.max(2 * count, 250_000) });
  const gateway = await mesh.gateway();
  const agent = gateway.agent("echo");
  const worker = await mesh.worker();
  await load(agent, echo, options);
  const live = await medianOf(rounds, async () => (await load(agent, echo, options)).perSecond);
  await worker.stop();

  const goal = (await countTasks(agent, "COMPLETED")) + count;
  const toCheck = new Map<string, string>();
  let sent = 0;
  const enqueue = async (connection: Connection): Promise<void> => {
    const input = newInput();
    const { id } = await send(connection, input, { blocking: false });
    if (sent++ % CHECKED_ONE_IN === 0) toCheck.set(id, input);
  };
  const accepted = await load(agent, enqueue, { callers, count });

  const drainMs = await timed(async () => {
    await mesh.worker();
    const drained = async (): Promise<boolean> => (await countTasks(agent, "COMPLETED")) === goal;
    await until("the backlog to drain", drained, { everyMs: 100, patienceMs: 60_000 + count * 5 });
  });
  using connection = await Connection.open(agent);
  for (const [id, input] of toCheck) expectResult(await call(connection, "tasks/get", { id }), input);

  const drained = (count * 1000) / drainMs;
  printTable(
    ["Backlog", "Live, tasks/s", "Accepted, tasks/s", "Drained, tasks/s", "The gateway's peak memory, MB"],
    [[count, live, accepted.perSecond, drained, memoryMb(gateway.child.pid, "peak")]],
  );
  printAims([["Draining against the live rate", drained / live, "at least", 1]]);
}
