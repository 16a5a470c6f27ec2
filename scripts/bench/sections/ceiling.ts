import { join } from "node:path";
import { LONGEST_PULSE_MS } from "../../../server/gateway.ts";
import { openDatabase } from "../../../server/store/database.ts";
import { Store } from "../../../server/store/store.ts";
import { decodeRecord } from "../../../shared/events.ts";
import type { Options } from "../options.ts";
import { medianOf } from "../support/load.ts";
import { Mesh } from "../support/mesh.ts";
import { RECORDED_TASKS, Recording } from "../support/recording.ts";
import { printTable } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";
import { timed } from "../support/wait.ts";

export async function ceiling(rig: Rig, { rounds, callers, folded }: Options): Promise<void> {
  const recording = await Recording.make(await Mesh.open(rig, ["echo"]), callers);
  const copies = Math.ceil(folded / RECORDED_TASKS);
  const perSecond = await medianOf(rounds, () => foldCopies(join(rig.folder, rig.uniqueName()), recording, copies));
  const eventsPerTask = recording.events / RECORDED_TASKS;
  const bytesPerTask = Buffer.byteLength(recording.records.join("")) / RECORDED_TASKS;
  printTable(
    ["One fold and store: tasks/s", "Events/s", "Events a task", "Events a record", "Log bytes a task"],
    [[perSecond, perSecond * eventsPerTask, eventsPerTask, recording.eventsPerRecord, bytesPerTask]],
  );
}

/** Tasks a second that are decoded, folded and committed to a new file. */
async function foldCopies(file: string, recording: Recording, copies: number): Promise<number> {
  const records = Array.from({ length: copies }, () => recording.copy().records).flat();
  const store = new Store(openDatabase(file), "ceiling");
  try {
    foldAll(store, recording.records);
    const ms = await timed(() => foldAll(store, records));
    const ended = store.count("echo", ["ended"]) - RECORDED_TASKS;
    if (ended !== copies * RECORDED_TASKS) throw new Error(`${ended} of ${copies * RECORDED_TASKS} tasks ended.`);
    return (ended * 1000) / ms;
  } finally {
    store.close();
  }
}

function foldAll(store: Store, records: string[]): void {
  let committedAt = performance.now();
  for (const [offset, text] of records.entries()) {
    const decoded = decodeRecord(text);
    if (decoded.kind !== "record") throw new Error(`Record ${offset} is ${decoded.kind}.`);
    store.apply(decoded.record);
    store.putAwayEnded();
    store.position = { offset, id: decoded.record.id };
    if (performance.now() - committedAt < LONGEST_PULSE_MS) continue;
    store.commit();
    committedAt = performance.now();
  }
  store.commit();
}
