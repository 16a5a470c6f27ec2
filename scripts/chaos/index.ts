import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { describeError } from "../../shared/logger.ts";
import { startLavinMq } from "../local-broker/lavinmq.ts";
import type { BrokerNode } from "../local-broker/node.ts";
import { startRabbitMq, startRabbitMqCluster } from "../local-broker/rabbitmq.ts";
import { check, eventsOf, stepOf } from "./checks.ts";
import { cronTrial } from "./cron.ts";
import { Fleet } from "./fleet.ts";
import { resumeTrial } from "./resume.ts";
import { type Plan, runChaos } from "./run.ts";

const USAGE = `Usage: bun run chaos [--broker rabbitmq|cluster|lavinmq] [--tasks 2000] [--faults 10] [--seed N]
       bun run chaos [--broker …] --cron TICKS    kills the leader around each tick of a schedule
       bun run chaos [--broker …] --resume KILLS  times how soon a killed worker's run goes on`;

const CASES_SHOWN = 5;

const BROKERS = new Map<string, (folder: string) => Promise<BrokerNode | (AsyncDisposable & { nodes: BrokerNode[] })>>([
  ["rabbitmq", (folder) => startRabbitMq({ folder })],
  ["cluster", (folder) => startRabbitMqCluster({ folder })],
  ["lavinmq", (folder) => startLavinMq({ folder })],
]);

/** Prints its figures, and says whether every promise held. */
type Trial = (fleet: Fleet) => Promise<boolean>;

async function main(): Promise<number> {
  const text = { type: "string" } as const;
  const help = { type: "boolean", short: "h" } as const;
  const options = { broker: text, tasks: text, faults: text, seed: text, cron: text, resume: text, help };
  const { values } = parseArgs({ options });
  if (values.help) {
    console.log(USAGE);
    return 0;
  }
  const startBroker = BROKERS.get(values.broker ?? "rabbitmq");
  if (!startBroker) throw new Error(`--broker must be rabbitmq, cluster or lavinmq, not "${values.broker}".`);
  const trial = chooseTrial(values);

  const folder = mkdtempSync(join(tmpdir(), "a2a-mesh-chaos-"));
  console.log(`Logs and data are in ${folder}. They are removed if all goes well.`);
  {
    await using broker = await startBroker(join(folder, "broker"));
    await using fleet = new Fleet("nodes" in broker ? broker.nodes : [broker], folder);
    if (!(await trial(fleet))) return 1;
  }
  rmSync(folder, { recursive: true });
  return 0;
}

function chooseTrial(values: Partial<Record<"tasks" | "faults" | "seed" | "cron" | "resume", string>>): Trial {
  const whole = (name: keyof typeof values, least: number): number | undefined => {
    const value = values[name];
    if (value === undefined) return undefined;
    if (/^\d{1,9}$/.test(value) && Number(value) >= least) return Number(value);
    throw new Error(`--${name} must be a whole number, at least ${least}, not "${value}".`);
  };
  const ticks = whole("cron", 1);
  if (ticks) return (fleet) => cronTrial(fleet, ticks);
  const kills = whole("resume", 1);
  if (kills) return (fleet) => resumeTrial(fleet, kills);
  const seed = whole("seed", 0) ?? Math.floor(Math.random() * 1e6);
  const plan = { tasks: whole("tasks", 1) ?? 2000, faults: whole("faults", 0) ?? 10, seed };
  return (fleet) => loadTrial(fleet, plan);
}

async function loadTrial(fleet: Fleet, plan: Plan): Promise<boolean> {
  const start = performance.now();
  const elapsed = (): string => `${Math.round((performance.now() - start) / 1000)} s`;
  console.log(`Seed ${plan.seed}`);
  const evidence = await runChaos(fleet, {
    ...plan,
    onFault: (kind, sent) => console.log(`${elapsed().padStart(7)}, ${sent} tasks sent: ${kind}`),
  });
  const { sightings, executions, faults } = evidence;
  const figures = {
    tasks: sightings.length,
    faults: faults.length,
    "stream events": sightings.flatMap(eventsOf).length,
    "streams resumed": sightings.flatMap(({ visits }) => visits.slice(1)).length,
    "unrecorded steps run again": executions.length - new Set(executions.map(stepOf)).size,
    time: elapsed(),
  };
  for (const [name, figure] of Object.entries(figures)) console.log(`${name}: ${figure}`);

  const verdicts = Object.entries(check(evidence));
  for (const [name, cases] of verdicts) {
    console.log([`${name}: ${cases.length}`, ...cases.slice(0, CASES_SHOWN)].join("\n  "));
  }
  const held = verdicts.every(([, cases]) => cases.length === 0);
  if (!held) await Bun.write(join(fleet.folder, "evidence.json"), JSON.stringify(evidence));
  return held;
}

process.exit(
  await main().catch((error) => {
    console.error(`${describeError(error)}\n\n${USAGE}`);
    return 2;
  }),
);
