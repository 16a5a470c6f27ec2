import { readdir, stat } from "node:fs/promises";
import { resolve } from "node:path";

type Evaluation = (folder: string) => Promise<Record<string, number | string>>;

const modules = (await readdir(import.meta.dir)).filter((name) => name.endsWith(".ts") && name !== "index.ts");
const sets = modules.map((name) => name.slice(0, -".ts".length)).sort();
const [set = "", folder] = process.argv.slice(2);

try {
  if (!sets.includes(set) || !folder) throw new Error(`Usage: bun run eval <${sets.join("|")}> <folder>`);
  if (!(await stat(folder).catch(() => undefined))?.isDirectory()) {
    throw new Error(`${folder} is not a folder. Name the one that holds the data for "${set}".`);
  }
  const evaluate: Evaluation = (await import(`./${set}.ts`)).default;
  const figures = Object.entries(await evaluate(resolve(folder)));
  const width = Math.max(...figures.map(([name]) => name.length));
  for (const [name, value] of figures) console.log(`${name.padEnd(width)}  ${value}`);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 2;
}
