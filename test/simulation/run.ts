// bun test/simulation/run.ts SEED        prints all that happens in one seed
// bun test/simulation/run.ts FIRST LAST  plays a range of seeds, and prints the failures
import { simulate } from "./simulate.ts";

const [first, last] = Bun.argv.slice(2).map(Number);
if (!Number.isInteger(first) || (last !== undefined && !(last >= first!))) {
  console.error("Give one seed to trace it, or the first and the last of a range.");
  process.exit(2);
}

const totals: Record<string, number> = { seeds: 0, failures: 0 };
for (let seed = first!; seed <= (last ?? first!); seed++) {
  totals.seeds!++;
  try {
    const { counts } = await simulate(seed, { print: last === undefined ? console.log : undefined });
    for (const [what, count] of Object.entries(counts)) totals[what] = (totals[what] ?? 0) + count;
  } catch (error) {
    totals.failures!++;
    console.log(last === undefined ? error : (error as Error).message);
  }
}
console.log(JSON.stringify(totals));
process.exitCode = totals.failures ? 1 : 0;
