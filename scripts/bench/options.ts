import { resolve } from "node:path";
import { parseArgs } from "node:util";

/** Each size as [default, with --quick, meaning]. */
const SIZES = {
  rounds: [3, 1, "Rounds whose median is reported"],
  seconds: [3, 1, "Length of a round under load. One caller gets a third of it"],
  "warm-up": [10, 1, "compare, workflows: seconds of load before the rounds, in which the JIT compiles"],
  callers: [64, 16, "Callers at once"],
  streams: [5000, 100, "streaming: open streams"],
  "stream-seconds": [10, 2, "streaming: how long all of them are measured"],
  chunks: [10_000, 500, "streaming: chunks in the short task. The long one has ten times as many"],
  stored: [100_000, 2000, "growth: tasks in the small store. The large one has ten times as many"],
  backlog: [100_000, 2000, "backlog: queued tasks"],
  waiting: [10_000, 300, "waiting: tasks that wait, half asleep and half for input"],
  "settle-seconds": [40, 1, "waiting: the pause after a load, whose CPU is reported apart"],
  "idle-seconds": [30, 2, "waiting: how long idle CPU is measured"],
  folded: [100_000, 5000, "ceiling: tasks in a round"],
  "soak-seconds": [600, 10, "soak: its length, with ten readings in it"],
  rate: [500, 100, "soak: tasks a second"],
  "retention-seconds": [30, 2, "soak: how long finished tasks stay"],
} as const;

type Size = keyof typeof SIZES;

export interface Options extends Record<Size, number> {
  only: string[] | undefined;
  profile: string | undefined;
}

export const OPTIONS_HELP: string = [
  ["--only a,b", "compare, workflows: only these systems"],
  ["--profile DIR", "The mesh's processes write CPU profiles there, which slows them"],
  ["--quick", "Tiny sizes, to see that everything runs"],
  ...Object.entries(SIZES).map(([name, [size, , meaning]]) => [`--${name} ${size}`, meaning]),
]
  .map(([flag = "", meaning]) => `  ${flag.padEnd(25)}${meaning}`)
  .join("\n");

export function readOptions(args: string[]): { names: string[]; options: Options } {
  const sizeNames = Object.keys(SIZES) as Size[];
  const text = { type: "string" } as const;
  const sizeFlags = Object.fromEntries(sizeNames.map((name) => [name, text])) as Record<Size, typeof text>;
  const flags = { ...sizeFlags, only: text, profile: text, quick: { type: "boolean" } } as const;
  const { values, positionals } = parseArgs({ args, options: flags, allowPositionals: true });

  const sizeOf = (name: Size): number => {
    const given = values[name];
    if (given === undefined) return SIZES[name][values.quick ? 1 : 0];
    if (/^[1-9]\d{0,6}$/.test(given)) return Number(given);
    throw new Error(`--${name} must be a whole number from 1 to 9999999, not ${JSON.stringify(given)}.`);
  };
  const sizes = Object.fromEntries(sizeNames.map((name) => [name, sizeOf(name)])) as Record<Size, number>;
  const profile = values.profile === undefined ? undefined : resolve(values.profile);
  return { names: positionals, options: { ...sizes, only: values.only?.split(","), profile } };
}
