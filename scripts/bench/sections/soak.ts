import type { Options } from "../options.ts";
import { countTasks, echo } from "../support/a2a.ts";
import type { Target } from "../support/connection.ts";
import { load, type Work } from "../support/load.ts";
import { Mesh } from "../support/mesh.ts";
import { median, percentile, printAims, printTable } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";
import { memoryMb } from "../support/usage.ts";

const READINGS = 10;

export async function soak(rig: Rig, options: Options): Promise<void> {
  const mesh = await Mesh.open(rig, ["echo"], { MESH_RETENTION: `${options["retention-seconds"]}s` });
  const { agent, child } = await mesh.gateway();
  const worker = await mesh.worker();
  const seconds = options["soak-seconds"] / READINGS;
  const gatewayMb: number[] = [];
  const workerMb: number[] = [];
  const rows: number[][] = [];
  for (let reading = 1; reading <= READINGS; reading++) {
    const { perSecond, p99Ms } = await steadyLoad(agent("echo"), seconds, options);
    const memory = [memoryMb(child.pid), memoryMb(worker.pid)] as const;
    gatewayMb.push(memory[0]);
    workerMb.push(memory[1]);
    rows.push([reading * seconds, perSecond, p99Ms, await countTasks(agent("echo"), "COMPLETED"), ...memory]);
  }
  printTable(["Second", "Tasks/s", "p99, ms", "Tasks stored", "Gateway, MB", "Worker, MB"], rows);
  printAims([
    ["The gateway's memory, late against early", growthOf(gatewayMb), "at most", 1.1],
    ["The worker's memory, late against early", growthOf(workerMb), "at most", 1.1],
  ]);
}

/** A task's latency counts from when it was due, so a stall cannot hide by holding up the callers. */
async function steadyLoad(
  agent: Target,
  seconds: number,
  { rate, callers }: Options,
): Promise<{ perSecond: number; p99Ms: number }> {
  const latencies: number[] = [];
  let began: number | undefined;
  let sent = 0;
  const work: Work = async (connection) => {
    began ??= performance.now();
    const dueAt = began + (sent++ * 1000) / rate;
    await Bun.sleep(Math.max(0, dueAt - performance.now()));
    await echo(connection);
    latencies.push(performance.now() - dueAt);
  };
  const { perSecond } = await load(agent, work, { callers, seconds, count: Math.ceil(rate * seconds) });
  return { perSecond, p99Ms: percentile(latencies, 0.99) };
}

/** The last three readings against the second to fourth: during the first, the store and the caches still fill. */
function growthOf(readings: number[]): number {
  return median(readings.slice(-3)) / median(readings.slice(1, 4));
}
