import { Connection, type Target } from "./connection.ts";
import { median, percentile } from "./report.ts";

export type Work = (connection: Connection) => Promise<unknown>;

export interface Load {
  count: number;
  perSecond: number;
  medianMs: number;
  p99Ms: number;
}

/** Each caller works again as soon as it has its reply, for so many seconds or so many times in all. */
export async function load(
  target: Target,
  work: Work,
  { callers = 1, seconds = Number.POSITIVE_INFINITY, count = Number.POSITIVE_INFINITY },
): Promise<Load> {
  using stack = new DisposableStack();
  const connections: Connection[] = [];
  while (connections.length < callers) connections.push(stack.use(await Connection.open(target)));

  const latencies: number[] = [];
  const began = performance.now();
  let left = count;
  const keepCalling = async (connection: Connection): Promise<void> => {
    while (performance.now() - began < seconds * 1000 && left-- > 0) {
      const sentAt = performance.now();
      await work(connection);
      latencies.push(performance.now() - sentAt);
    }
  };
  await Promise.all(connections.map(keepCalling));
  const perSecond = (latencies.length * 1000) / (performance.now() - began);
  return { count: latencies.length, perSecond, medianMs: median(latencies), p99Ms: percentile(latencies, 0.99) };
}

export async function repeat<Result>(rounds: number, round: () => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  while (results.length < rounds) results.push(await round());
  return results;
}

export async function medianOf(rounds: number, round: () => Promise<number>): Promise<number> {
  return median(await repeat(rounds, round));
}

/** Measures each subject in turn, round after round, and gives the median of each. */
export async function inTurns<Subject>(
  rounds: number,
  subjects: Subject[],
  measure: (subject: Subject) => Promise<number>,
): Promise<number[]> {
  const results = subjects.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, subject] of subjects.entries()) results[index]?.push(await measure(subject));
  }
  return results.map(median);
}
