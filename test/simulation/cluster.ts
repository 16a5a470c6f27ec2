import type { Database } from "bun:sqlite";
import { Gateway } from "../../server/gateway.ts";
import { openMemoryDatabase } from "../../server/store/database.ts";
import { Store } from "../../server/store/store.ts";
import { delay } from "../../shared/clock.ts";
import type { Logger } from "../../shared/logger.ts";
import { readSettings, type Settings } from "../../shared/settings.ts";
import { runOf } from "../../workers/agent-task.ts";
import { type AgentTask, agent } from "../../workers/index.ts";
import { Worker } from "../../workers/worker.ts";
import { Connection } from "./connection.ts";
import { Hub } from "./hub.ts";
import type { Plan } from "./plan.ts";
import type { Referee } from "./referee.ts";
import { type Kit, LIMIT, workloads } from "./workloads.ts";
import { Process, type World } from "./world.ts";

export interface Member {
  process: Process;
  broker: Connection;
  gateway?: Gateway;
  worker?: Worker;
  stopping?: boolean;
}

/** The real gateways and workers, each started again some time after it ends. */
export class Cluster {
  readonly hub: Hub;
  readonly members = new Set<Member>();

  /** Each sees all that is published, and leaves the set when it has sprung. */
  readonly traps = new Set<(sender: Member, body: string) => void>();

  private readonly settings: Settings;
  private readonly disks: Database[] = [];
  private readonly misfortunes = new Map<string, number>();
  private started = 0;

  constructor(
    private readonly world: World,
    private readonly plan: Plan,
    private readonly referee: Referee,
  ) {
    this.hub = new Hub(world, 4 * plan.retentionMs, (text, offset) => referee.onAppend(text, offset));
    this.settings = readSettings({
      MESH_LEASE: `${plan.leaseMs}ms`,
      MESH_RETENTION: `${plan.retentionMs}ms`,
      MESH_DEDUPE_WINDOW: `${plan.retentionMs}ms`,
      MESH_CONCURRENCY: String(plan.concurrency),
      MESH_SHUTDOWN_GRACE: world.pick(["0", "300ms", "2s"]),
    });
    for (let count = 0; count < plan.gateways; count++) this.startGateway();
    for (let count = 0; count < plan.workers; count++) this.startWorker();
  }

  /** Those that can be reached, or harmed. */
  get awake(): Member[] {
    return [...this.members].filter(({ process }) => !process.frozen);
  }

  get leader(): Member | undefined {
    return this.awake.find(({ gateway }) => gateway?.leads);
  }

  startGateway(disk = this.newDisk()): Gateway {
    if (disk.inTransaction) disk.run("ROLLBACK");
    const member = this.join("gateway", () => this.startGateway(this.world.chance(0.6) ? disk : undefined));
    const { process, broker } = member;
    const store = new Store(disk, this.world.id());
    if (!store.position && this.world.counts["segment dropped"]) this.world.note("start from a checkpoint");
    member.gateway = new Gateway({ ...this.partsOf(process, broker), store });
    member.gateway.replica.onFolded((folded, _, offset) => this.referee.onGatewayFold(process.name, folded, offset));
    return member.gateway;
  }

  async stop(member: Member): Promise<void> {
    if (member.stopping) return;
    member.stopping = true;
    member.gateway?.close();
    await member.worker?.stop();
    await member.broker.close();
    member.process.kill();
  }

  close(): void {
    for (const disk of this.disks) Object.getPrototypeOf(disk).close.call(disk);
  }

  private newDisk(): Database {
    // It outlives the gateway that closes it, as a file would.
    const disk = Object.assign(openMemoryDatabase(), { close() {} });
    this.disks.push(disk);
    return disk;
  }

  private startWorker(): void {
    const member = this.join("worker", () => this.startWorker());
    const run = (task: AgentTask) => workloads[task.text]!.run(this.watched(task, member), this.kitOf(task, member));
    const agents = [
      agent({ name: "general", description: "Runs any workload." }, run),
      agent({ name: "limited", description: "Runs a few at once.", concurrency: LIMIT }, run),
    ];
    member.worker = new Worker(agents, this.partsOf(member.process, member.broker));
    const bundles = [{ agent: "general", size: this.plan.bundleSize }];
    Object.defineProperty(Reflect.get(member.worker, "intake"), "bundles", { value: bundles });
  }

  private join(role: string, restart: () => void): Member {
    const { world, plan } = this;
    const process = new Process(`${role}-${++this.started}`, world, world.between(-plan.skewMs, plan.skewMs));
    const member = { process, broker: new Connection(world, this.hub, process) };
    world.note(`${role} starts`, process.name);
    this.members.add(member);
    member.broker.onTraffic = (body) => {
      for (const trap of this.traps) trap(member, body);
    };
    process.onEnd = () => {
      world.note(`${role} ends`, process.name);
      this.members.delete(member);
      member.broker.cut(world.between(0, 4));
      world.after(world.pick([10, 300, 1000, 3000]), restart);
    };
    return member;
  }

  private partsOf(clock: Process, broker: Connection) {
    const log = (message: string, fields = {}) =>
      this.world.note("log", `${clock.name} ${message} ${JSON.stringify(fields)}`);
    const error = (message: string) => this.world.fail(`${clock.name} logged an error: ${message}`);
    const logger: Logger = { debug() {}, info: log, warn: log, error };
    return { settings: this.settings, broker, clock, logger };
  }

  /** The same task, but the referee hears of each step that it begins. */
  private watched(task: AgentTask, { process }: Member): AgentTask {
    const step: AgentTask["step"] = (name, body) =>
      task.step(name, (context) => {
        if (process.alive) this.referee.onStepStart(task.id, name, runOf(task).lease.id);
        return body(context);
      });
    return Object.assign(Object.create(task), { step });
  }

  private kitOf(task: AgentTask, { process, worker }: Member): Kit {
    return {
      work: (mostMs) => delay(process, this.world.between(0, mostMs)),
      toil: () => delay(process, 3 * this.plan.leaseMs),
      unlucky: (name, times) => {
        const key = `${task.id} ${name}`;
        this.misfortunes.set(key, (this.misfortunes.get(key) ?? 0) + 1);
        return this.misfortunes.get(key)! <= times;
      },
      killWorker: () => {
        this.referee.onPoison(task.id, worker!.instance);
        process.kill();
        return new Promise(() => {});
      },
    };
  }
}
