// CPU time and memory come from Linux's /proc. Where they cannot be read they are NaN, and print as a dash.
import { readdirSync, readFileSync } from "node:fs";

const MS_PER_TICK = 10;

/** Process ids by the part they play. */
export type Parts = Record<string, number[]>;

function procFile(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "utf8");
  } catch {
    return "";
  }
}

/** User and system time of all its threads. */
function cpuMs(pid: number): number {
  const stat = procFile(pid, "stat");
  const fieldsAfterName = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return (Number(fieldsAfterName[11]) + Number(fieldsAfterName[12])) * MS_PER_TICK;
}

/** Resident now, or at the most since the process began. */
export function memoryMb(pid: number, when: "now" | "peak" = "now"): number {
  const line = when === "now" ? /VmRSS:\s+(\d+)/ : /VmHWM:\s+(\d+)/;
  return (Number(line.exec(procFile(pid, "status"))?.[1]) * 1024) / 1e6;
}

/** For servers that the benchmark did not start. Every process of that name counts. */
export function pidsNamed(name: string): number[] {
  const pids = process.platform === "linux" ? readdirSync("/proc").map(Number).filter(Number.isInteger) : [];
  return pids.filter((pid) => procFile(pid, "comm").trim() === name);
}

/** Gives a function that tells how many milliseconds of CPU each part has used since. */
export function cpuMeter(parts: Parts): () => Record<string, number> {
  const before = new Map(Object.values(parts).flatMap((pids) => pids.map((pid) => [pid, cpuMs(pid)] as const)));
  const usedBy = (pids: number[]): number => {
    const known = pids.map((pid) => cpuMs(pid) - (before.get(pid) ?? 0)).filter(Number.isFinite);
    return known.length > 0 ? known.reduce((sum, ms) => sum + ms) : Number.NaN;
  };
  return () => Object.fromEntries(Object.entries(parts).map(([part, pids]) => [part, usedBy(pids)]));
}
