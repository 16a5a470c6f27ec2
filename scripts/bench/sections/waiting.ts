import type { Options } from "../options.ts";
import { countTasks, echo, newInput, send } from "../support/a2a.ts";
import type { Target } from "../support/connection.ts";
import { load, medianOf } from "../support/load.ts";
import { Mesh } from "../support/mesh.ts";
import { figure, printAims, printTable } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";
import { cpuMeter, memoryMb, type Parts, pidsNamed } from "../support/usage.ts";
import { until } from "../support/wait.ts";
import { RABBITMQ_PROCESS } from "../systems/mesh.ts";

/** Percent of a core. */
type Cpu = Record<"gateway" | "worker" | "broker", number>;

interface Rest {
  /** Bun goes on collecting garbage once a second for half a minute after a load. */
  settling: Cpu;
  cpu: Cpu;
  latencyMs: number;
}

export async function waiting(rig: Rig, options: Options): Promise<void> {
  const mesh = await Mesh.open(rig, ["echo", "sleeper", "asker"]);
  const { agent, child } = await mesh.gateway();
  const worker = await mesh.worker();
  const parts = { gateway: [child.pid], worker: [worker.pid], broker: pidsNamed(RABBITMQ_PROCESS) };
  const rowOf = (title: string, { settling, cpu, latencyMs }: Rest): (string | number)[] => [
    title,
    ...[cpu.gateway, cpu.worker, settling.gateway + settling.worker, cpu.broker, memoryMb(child.pid), latencyMs],
  ];

  await load(agent("echo"), echo, options);
  const idle = await atRest(agent("echo"), parts, options);
  const rows = [rowOf("None", idle)];

  const half = Math.ceil(options.waiting / 2);
  await park(agent("sleeper"), "WORKING", half, options.callers);
  await park(agent("asker"), "INPUT_REQUIRED", half, options.callers);
  const parked = await atRest(agent("echo"), parts, options);
  rows.push(rowOf(figure(2 * half), parked));

  const cpuHead = ["Gateway, % of a core", "Worker, %", "Both while settling, %", "Broker, %"];
  printTable(["Tasks waiting", ...cpuHead, "Gateway, MB", "A new task's median, ms"], rows);
  printAims([
    ["Idle: gateway and worker, % of a core", idle.cpu.gateway + idle.cpu.worker, "under", 1],
    ["With tasks waiting: gateway and worker, % of a core", parked.cpu.gateway + parked.cpu.worker, "under", 1],
    ["A new task's median, with them against without", parked.latencyMs / idle.latencyMs, "at most", 1.2],
  ]);
}

/** Sends tasks, and waits until a worker has taken each as far as it can go. */
async function park(agent: Target, state: "WORKING" | "INPUT_REQUIRED", count: number, callers: number): Promise<void> {
  await load(agent, (connection) => send(connection, newInput(), { blocking: false }), { callers, count });
  await until("the tasks to wait", async () => (await countTasks(agent, state)) === count, { everyMs: 100 });
}

async function atRest(agent: Target, parts: Parts, options: Options): Promise<Rest> {
  const settling = await cpuOver(options["settle-seconds"], parts);
  const cpu = await cpuOver(options["idle-seconds"], parts);
  const latency = async (): Promise<number> => (await load(agent, echo, { seconds: options.seconds / 3 })).medianMs;
  await latency();
  return { settling, cpu, latencyMs: await medianOf(options.rounds, latency) };
}

async function cpuOver(seconds: number, parts: Parts): Promise<Cpu> {
  const cpuSince = cpuMeter(parts);
  await Bun.sleep(seconds * 1000);
  const used = cpuSince();
  const percentOf = (part: string): number => (100 * (used[part] ?? Number.NaN)) / (seconds * 1000);
  return { gateway: percentOf("gateway"), worker: percentOf("worker"), broker: percentOf("broker") };
}
