import type { Options } from "../options.ts";
import type { Running, System } from "../systems/system.ts";
import { echo } from "./a2a.ts";
import { load } from "./load.ts";
import { figure, median, printTable } from "./report.ts";
import { cpuMeter } from "./usage.ts";

/** Lets a system finish what it writes behind, before the next one's turn. */
const SETTLE_MS = 200;
const PARTS = ["gateway", "worker", "broker", "load"];

interface Round {
  perSecond: number;
  p99Ms: number;
  aloneMs: number;
  cpuMicros: Record<string, number>;
}

export interface Standings {
  /** These are NaN for a system that did not run. */
  perSecond(key: string): number;
  aloneMs(key: string): number;
}

/** Sends the same load to each system in turn, round after round, and prints the medians. */
export async function race(systems: (System & Running)[], agent: string, options: Options): Promise<Standings> {
  const rounds = new Map<string, Round[]>(systems.map(({ key }) => [key, []]));
  for (const system of systems) await load(system.agent(agent), echo, { ...options, seconds: options["warm-up"] });
  for (let round = 0; round < options.rounds; round++) {
    for (const system of systems) rounds.get(system.key)?.push(await runRound(system, agent, options));
  }

  const all = (key: string, pick: (round: Round) => number): number[] => rounds.get(key)?.map(pick) ?? [];
  const perSecond = (key: string): number => median(all(key, (round) => round.perSecond));
  const aloneMs = (key: string): number => median(all(key, (round) => round.aloneMs));
  const rows = systems.map(({ key, title }) => {
    const rates = all(key, (round) => round.perSecond);
    const range = `${figure(Math.min(...rates))}–${figure(Math.max(...rates))}`;
    const cpu = PARTS.map((part) => figure(median(all(key, (round) => round.cpuMicros[part] ?? Number.NaN))));
    return [title, perSecond(key), range, median(all(key, (round) => round.p99Ms)), aloneMs(key), cpu.join(" / ")];
  });
  const head = ["System", `Tasks/s, ${options.callers} callers`, "Range", "p99, ms", "Median, one caller, ms"];
  printTable([...head, `CPU µs a task: ${PARTS.join(" / ")}`], rows);
  return { perSecond, aloneMs };
}

async function runRound(system: Running, agent: string, { callers, seconds }: Options): Promise<Round> {
  await Bun.sleep(SETTLE_MS);
  const cpuSince = cpuMeter({ ...system.parts(), load: [process.pid] });
  const { count, perSecond, p99Ms } = await load(system.agent(agent), echo, { callers, seconds });
  const cpuMicros = Object.fromEntries(Object.entries(cpuSince()).map(([part, ms]) => [part, (ms * 1000) / count]));
  await Bun.sleep(SETTLE_MS);
  const alone = await load(system.agent(agent), echo, { seconds: seconds / 3 });
  return { perSecond, p99Ms, aloneMs: alone.medianMs, cpuMicros };
}
