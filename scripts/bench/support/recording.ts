import { randomBytes } from "node:crypto";
import type { Broker } from "../../../shared/broker/broker.ts";
import { connectAmqp } from "../../../shared/broker/connect.ts";
import { systemClock } from "../../../shared/clock.ts";
import { decodeRecord, encodeRecord, type MeshEvent } from "../../../shared/events.ts";
import { createLogger } from "../../../shared/logger.ts";
import { readSettings } from "../../../shared/settings.ts";
import { echo } from "./a2a.ts";
import { load } from "./load.ts";
import type { Mesh } from "./mesh.ts";
import { until } from "./wait.ts";

export const RECORDED_TASKS = 2000;

/** The log that a mesh under load wrote, from which more finished tasks can be made faster than by running them. */
export class Recording {
  readonly events: number;
  private readonly taskEvents: Extract<MeshEvent, { task: string }>[][];

  /** Runs echo tasks on a new mesh, stops its processes and reads its log. */
  static async make(mesh: Mesh, callers: number): Promise<Recording> {
    const gateway = await mesh.gateway({ MESH_DATA_DIR: `${mesh.env.MESH_DATA_DIR}-recording` });
    const worker = await mesh.worker();
    await load(gateway.agent("echo"), echo, { callers, count: RECORDED_TASKS });
    await worker.stop();
    await gateway.child.stop();
    return new Recording(await withBroker(mesh, readLog));
  }

  private constructor(readonly records: string[]) {
    const batches = records.map(decodeRecord).map((read) => (read.kind === "record" ? read.record.events : []));
    this.taskEvents = batches
      .map((events) => events.filter((event) => "task" in event))
      .filter((events) => events.length > 0);
    this.events = this.taskEvents.flat().length;
  }

  get eventsPerRecord(): number {
    return this.events / this.taskEvents.length;
  }

  /** The same events in the same records, with new task ids, dedupe keys and times. */
  copy(): { records: string[]; tasks: string[] } {
    const ids = new Map<string, string>();
    const renew = (event: Extract<MeshEvent, { task: string }>): string => {
      const task = ids.get(event.task) ?? systemClock.id();
      ids.set(event.task, task);
      if (event.type !== "task.submitted" || !event.dedupe) return JSON.stringify({ ...event, task });
      const { length } = event.dedupe.key;
      const key = randomBytes(length).toString("base64url").slice(0, length);
      return JSON.stringify({ ...event, task, dedupe: { ...event.dedupe, key } });
    };
    const records = this.taskEvents.map((events) => encodeRecord(systemClock.id(), Date.now(), events.map(renew)));
    return { records, tasks: [...ids.values()] };
  }
}

/** Connects to a mesh's broker as a worker would. */
export async function withBroker<Result>(mesh: Mesh, use: (broker: Broker) => Promise<Result>): Promise<Result> {
  const { AMQP_URL, MESH_NAMESPACE } = mesh.env;
  const settings = readSettings({ AMQP_URL: String(AMQP_URL), MESH_NAMESPACE: String(MESH_NAMESPACE) });
  const broker = connectAmqp(settings, createLogger("error", "text"), { createsLog: false });
  try {
    await until("the broker", () => broker.trouble === undefined);
    return await use(broker);
  } finally {
    await broker.close();
  }
}

async function readLog(broker: Broker): Promise<string[]> {
  const marker = encodeRecord(systemClock.id(), Date.now(), []);
  await broker.append(marker);
  const records: string[] = [];
  const unfollow = broker.follow(0, { onRecord: (record) => records.push(record), onBreak() {} });
  await until("the end of the log", () => records.includes(marker)).finally(unfollow);
  return records;
}
