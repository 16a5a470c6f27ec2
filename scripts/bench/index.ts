import { availableParallelism, cpus, totalmem } from "node:os";
import { describeError } from "../../shared/logger.ts";
import { OPTIONS_HELP, type Options, readOptions } from "./options.ts";
import { backlog } from "./sections/backlog.ts";
import { ceiling } from "./sections/ceiling.ts";
import { compare, SYSTEMS } from "./sections/compare.ts";
import { growth } from "./sections/growth.ts";
import { recovery } from "./sections/recovery.ts";
import { scaling } from "./sections/scaling.ts";
import { soak } from "./sections/soak.ts";
import { streaming } from "./sections/streaming.ts";
import { waiting } from "./sections/waiting.ts";
import { workflows } from "./sections/workflows.ts";
import { Rig } from "./support/rig.ts";

type Section = (rig: Rig, options: Options) => Promise<void>;

const USUAL: Record<string, Section> = { compare, workflows, streaming, backlog, scaling, waiting, recovery, ceiling };
const LONG: Record<string, Section> = { growth, soak };
const SECTIONS = new Map(Object.entries({ ...USUAL, ...LONG }));

const USAGE = `Usage: bun run bench [section…] [options]

Sections: ${Object.keys(USUAL).join(", ")}.
Run only when named, as they take long: ${Object.keys(LONG).join(", ")}.
Systems: ${SYSTEMS.map(({ key }) => key).join(", ")}.
AMQP_URL, REDIS_URL and POSTGRES_URL name the servers to use, by default on this machine's usual ports.

${OPTIONS_HELP}`;

let running: Rig | undefined;
let interrupted = false;

async function main(args: string[]): Promise<number> {
  if (args.includes("--help") || args.includes("-h")) {
    console.log(USAGE);
    return 0;
  }
  const { names, options } = readOptions(args);
  const unknown = names.find((name) => !SECTIONS.has(name));
  if (unknown !== undefined) throw new Error(`There is no section ${JSON.stringify(unknown)}.\n\n${USAGE}`);
  const keys = SYSTEMS.map(({ key }) => key);
  const stranger = options.only?.find((key) => !keys.includes(key));
  if (stranger !== undefined) throw new Error(`--only takes ${keys.join(", ")}, not ${JSON.stringify(stranger)}.`);

  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, ${memory}, Bun ${Bun.version}`);
  let failed = false;
  for (const name of names.length > 0 ? names : Object.keys(USUAL)) {
    if (interrupted) return 130;
    failed = !(await runSection(name, options)) || failed;
  }
  return failed ? 1 : 0;
}

/** A section that fails says so, and the others still run. */
async function runSection(name: string, options: Options): Promise<boolean> {
  console.log(`\n## ${name}`);
  const began = Date.now();
  await using rig = new Rig(options.profile);
  running = rig;
  try {
    await SECTIONS.get(name)?.(rig, options);
    console.error(`\n(${name} took ${Math.round((Date.now() - began) / 1000)} s)`);
    return true;
  } catch (error) {
    if (!interrupted) console.log(`\nFAILED: ${describeError(error)}\n${await rig.lastWords()}`);
    return false;
  }
}

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  process.on(signal, async () => {
    interrupted = true;
    await running?.[Symbol.asyncDispose]();
    process.exit(130);
  });
}

const exitCode = await main(process.argv.slice(2)).catch((error) => {
  console.error(describeError(error));
  return 2;
});
process.exit(interrupted ? 130 : exitCode);
