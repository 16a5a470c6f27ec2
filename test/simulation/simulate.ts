import { Callers } from "./callers.ts";
import { Cluster } from "./cluster.ts";
import { strike } from "./faults.ts";
import { drawPlan, type Plan } from "./plan.ts";
import { Referee } from "./referee.ts";
import { workloads } from "./workloads.ts";
import { START, World } from "./world.ts";

/** How long after the storm the mesh has to finish everything. */
const RECOVERY_MS = 240_000;

export interface Stage {
  world: World;
  plan: Plan;
  cluster: Cluster;
  referee: Referee;
  callers: Callers;
  until(what: string, done: () => unknown): Promise<void>;
}

export interface Direction {
  print?: (line: string) => void;
  /** Overrides what the seed draws. */
  plan?: Partial<Plan>;
  /** Takes the place of the storm. */
  scene?: (stage: Stage) => Promise<unknown>;
}

/** Plays one seed. A broken promise throws, and says how to see it again. */
export async function simulate(seed: number, { print, plan: given, scene }: Direction = {}) {
  const world = new World(seed, print);
  const plan = { ...drawPlan(world), ...given };
  world.note("plan", JSON.stringify(plan));
  const referee = new Referee(world, plan);
  const cluster = new Cluster(world, plan, referee);

  let awaited = "the callers";
  const until = async (what: string, done: () => unknown) => {
    awaited = what;
    while (!done()) await world.sleep(50);
    awaited = "the callers";
  };
  world.after(plan.stormMs + RECOVERY_MS, () => {
    const open = referee.open.map(({ task, workload }) => `${task.id} (${workload}, ${task.phase})`);
    world.fail(`Still waiting for ${awaited}. Open tasks: ${open.join(", ") || "none"}`);
  });

  const stage = { world, plan, cluster, referee, callers: new Callers(world, cluster, referee), until };
  try {
    await world.play(() => (scene ?? storm)(stage).then(() => aftermath(stage)));
    return { digest: world.digest(), counts: world.counts };
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    const replay = scene ? "" : `\nReplay it with: bun test/simulation/run.ts ${seed}`;
    throw new Error(`Seed ${seed}: ${reason}${replay}`, { cause });
  } finally {
    cluster.close();
    referee.store.close();
  }
}

async function storm({ world, plan, cluster, referee, callers }: Stage): Promise<void> {
  world.stormy = !plan.calm;
  world.after(plan.stormMs, () => {
    world.stormy = false;
  });
  const draw = (length: number) => Array.from({ length }, () => world.between(0, plan.stormMs - 3000));
  const bursts = draw(2);
  const moments = draw(plan.requests).map((moment) => (plan.bundleSize > 1 ? world.pick(bursts) : moment));
  const scheduled = world.chance(0.4);
  // Faults gather where there is work: just after requests, and around cron ticks.
  const busy = scheduled ? [...moments, 9500, ...(plan.long ? [69_500] : [])] : moments;
  for (let count = 0; count < plan.faults; count++)
    world.after(world.pick(busy) + world.between(0, 1000), () => strike(world, plan, cluster));

  await Promise.all([
    ...moments.map((ms) => world.sleep(ms).then(() => callers.request(drawWorkload(world, plan)))),
    plan.long && callers.request("hibernates"),
    scheduled && callers.schedule(START + plan.stormMs),
    world.sleep(plan.stormMs),
  ]);
  // A send that seemed to fail, and was repeated after the dedupe window, leaves a task whose questions nobody sees.
  await Promise.all(referee.open.map(({ task }) => task.parent || callers.watch(task.id)));
}

/** Once left in peace, the mesh must finish everything, leak nothing, and agree with a gateway that is brand new. */
async function aftermath({ cluster, referee, until }: Stage): Promise<void> {
  await until("every task to end", () => referee.open.length === 0);
  await until("the queues to empty", () => cluster.hub.jobsLeft === 0);
  await until("the workers to free their slots", () =>
    [...cluster.members].every(({ worker }) => !worker || Reflect.get(worker, "active").size === 0),
  );

  cluster.startGateway();
  await until("every gateway to catch up", () =>
    [...cluster.members].every(
      ({ gateway }) =>
        !gateway ||
        (!gateway.replica.trouble && gateway.base.store.position?.offset === cluster.hub.log.at(-1)?.offset),
    ),
  );
  for (const { gateway, process } of cluster.members) if (gateway) referee.compare(process.name, gateway.base.store);
}

function drawWorkload(world: World, plan: Plan): string {
  const name = world.pick(Object.keys(workloads));
  const unfit = workloads[name]!.byName || (name === "poison" && plan.calm);
  return unfit ? drawWorkload(world, plan) : name;
}
