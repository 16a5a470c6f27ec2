import type { Options } from "../options.ts";
import { call, countTasks, echo, list, type Task, textOf } from "../support/a2a.ts";
import type { Connection } from "../support/connection.ts";
import { inTurns, load, type Work } from "../support/load.ts";
import { type Gateway, Mesh } from "../support/mesh.ts";
import { RECORDED_TASKS, Recording, withBroker } from "../support/recording.ts";
import { type Aim, figure, printAims, printTable } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";
import { memoryMb } from "../support/usage.ts";
import { timed } from "../support/wait.ts";

const PAGE_SIZE = 50;
/** A round of sends adds this share of the small store, so that measuring changes its size little. */
const SENT_SHARE = 0.04;
/** Or the gateway that had the last turn would be measured with its garbage, and the other without. */
const REST_MS = 5000;

interface Filled {
  mesh: Mesh;
  gateway: Gateway;
  tasks: number;
  /** From all over the store. */
  ids: string[];
  eventsPerSecond: number;
}

type Measure = (store: Filled) => Promise<number>;

export async function growth(rig: Rig, options: Options): Promise<void> {
  const { rounds, callers, stored } = options;
  const small = await fill(rig, stored, callers);
  const large = await fill(rig, stored * 10, callers);
  const rows: [string, number, number][] = [];
  const compare = async (title: string, measure: Measure, times = rounds): Promise<number> => {
    const [ofSmall = Number.NaN, ofLarge = Number.NaN] = await inTurns(times, [small, large], measure);
    rows.push([title, ofSmall, ofLarge]);
    return ofLarge / ofSmall;
  };

  await compare("Replay by a fresh gateway, events/s", async (store) => store.eventsPerSecond, 1);
  await compare("Peak memory in that replay, MB", async ({ gateway }) => memoryMb(gateway.child.pid, "peak"), 1);
  await compare("Restart to ready, ms", restart);
  const restartMs = rows.at(-1)?.[2] ?? Number.NaN;

  const count = Math.ceil(stored * SENT_SHARE);
  const alone = { seconds: options.seconds / 3, count: Math.ceil(count / 4) };
  const latencyOf =
    (work: (store: Filled) => Work): Measure =>
    async (store) =>
      (await load(store.gateway.agent("echo"), work(store), alone)).medianMs;
  const rate: Measure = async ({ gateway }) => (await load(gateway.agent("echo"), echo, { callers, count })).perSecond;
  for (const store of [small, large]) {
    await store.mesh.worker();
    await rate(store);
  }
  const ratios = {
    "Send under load": 1 / (await compare(`Send, ${callers} callers, tasks/s`, rate)),
    Send: await compare(
      "Send, median ms",
      latencyOf(() => echo),
    ),
    Get: await compare("Get, median ms", latencyOf(getAnyOf)),
    List: await compare(
      "List, median ms",
      latencyOf(() => listPage),
    ),
  };
  await Bun.sleep(REST_MS);
  const memory = await compare("Memory after these, MB", async ({ gateway }) => memoryMb(gateway.child.pid), 1);

  printTable(["Measure", `${figure(small.tasks)} tasks`, `${figure(large.tasks)} tasks`], rows);
  printAims([
    ...Object.entries(ratios).map(
      ([name, ratio]): Aim => [`${name}: time, large against small`, ratio, "at most", 1.5],
    ),
    ["The gateway's memory, large against small", memory, "at most", 1.2],
    ["Replay of the large log, events/s", large.eventsPerSecond, "at least", 50_000],
    ["Restart on the large store, ms", restartMs, "at most", 1000],
  ]);
}

/** Appends finished tasks to a log while no gateway runs, then has a gateway with an empty disk read it. */
async function fill(rig: Rig, wanted: number, callers: number): Promise<Filled> {
  const mesh = await Mesh.open(rig, ["echo"]);
  const recording = await Recording.make(mesh, callers);
  const copies = Math.max(1, Math.ceil(wanted / RECORDED_TASKS) - 1);
  const ids: string[] = [];
  await withBroker(mesh, async (broker) => {
    for (let copy = 0; copy < copies; copy++) {
      const { records, tasks } = recording.copy();
      ids.push(...tasks.filter((_id, index) => index % 5 === 0));
      await Promise.all(records.map((record) => broker.append(record)));
    }
  });

  const began = performance.now();
  const gateway = await mesh.gateway();
  const eventsPerSecond = (recording.events * (copies + 1) * 1000) / (performance.now() - began);
  const tasks = await countTasks(gateway.agent("echo"), "COMPLETED");
  const expected = RECORDED_TASKS * (copies + 1);
  if (tasks !== expected) throw new Error(`The store holds ${tasks} completed tasks, not ${expected}.`);
  return { mesh, gateway, tasks, ids, eventsPerSecond };
}

async function restart(store: Filled): Promise<number> {
  await store.gateway.child.stop();
  return timed(async () => {
    store.gateway = await store.mesh.gateway();
  });
}

function getAnyOf({ ids }: Filled): Work {
  return async (connection) => {
    const id = ids[Math.floor(Math.random() * ids.length)];
    const task = await call<Task>(connection, "tasks/get", { id });
    if (task.id !== id || textOf(task.artifacts?.[0]) === "") throw new Error(`Task ${id} came without its result.`);
  };
}

async function listPage(connection: Connection): Promise<void> {
  const { tasks = [] } = await list(connection, { pageSize: PAGE_SIZE });
  if (tasks.length !== PAGE_SIZE) throw new Error(`A page held ${tasks.length} tasks, not ${PAGE_SIZE}.`);
}
