import type { EventOf } from "../../shared/events.ts";
import type { Entry } from "../../shared/jobs.ts";
import type { Registry, Sighting, Task, Update } from "../fold/state.ts";
import { treeOf } from "./queries.ts";
import type { Position, Store } from "./store.ts";

const PART_CHARACTERS = 500_000;
/** A record that the broker repeats must still meet the task it created. */
const JUST_ENDED_MS = 5000;

/** A checkpoint is one of these on each line, after its checksum. Updates and entries belong to the task above them. */
type Line =
  | { task: Task }
  | { update: Update }
  | { entry: Entry }
  | { kind: keyof Registry; key: string; value: Registry[keyof Registry] }
  | { key: string; sighting: Sighting };

/**
 * All that can still affect the fold, cut into parts that fit a record. Finished trees are left out:
 * the log outlasts them, so a new gateway folds those it needs from an older checkpoint on.
 */
export function captureCheckpoint(store: Store, now: number): string[] {
  const parts: string[] = [];
  let rest = "";
  for (const line of linesOf(store, now)) {
    rest += `${sealed(JSON.stringify(line))}\n`;
    for (; rest.length > PART_CHARACTERS; rest = rest.slice(PART_CHARACTERS))
      parts.push(rest.slice(0, PART_CHARACTERS));
  }
  return [...parts, rest];
}

function sealed(json: string): string {
  return `${Bun.hash.crc32(json)} ${json}`;
}

function* linesOf(store: Store, now: number): Generator<Line> {
  const sql = store.current();
  for (const { kind, key, doc } of sql.all<{ kind: keyof Registry; key: string; doc: string }>(
    "SELECT kind, key, doc FROM registry",
  )) {
    yield { kind, key, value: JSON.parse(doc) };
  }
  for (const [key, sighting] of store.sightings.all()) yield { key, sighting };

  const wanted = `SELECT root FROM tasks INDEXED BY tasks_open WHERE phase != 'ended'
    UNION SELECT root FROM tasks WHERE owes_webhook
    UNION SELECT root FROM tasks INDEXED BY tasks_ended WHERE phase = 'ended' AND is_root AND updated_at > ?`;
  for (const { root: id } of sql.all<{ root: string }>(wanted, now - JUST_ENDED_MS)) {
    const root = store.task(id);
    for (const task of root ? treeOf(store, root) : []) {
      yield { task };
      for (const update of store.updates(task)) yield { update };
      for (const entry of store.journal(task)) yield { entry };
    }
  }
}

/** Reads a log whose start is gone, until the store holds the first whole checkpoint in it. */
export class Restoration {
  private readonly openings = new Map<string, Position>();
  private reading: { id: string; index: number; rest: string; task?: Task } | undefined;

  constructor(private readonly store: Store) {}

  opened(id: string, position: Position): void {
    if (!this.openings.has(id)) this.openings.set(id, position);
  }

  /** After the last part, gives the position to fold on from. A damaged checkpoint is passed over. */
  take({ id, index, text, last }: EventOf<"checkpoint.written">): Position | undefined {
    if (index === 0 && this.openings.has(id) && this.reading?.id !== id) {
      this.store.clear();
      this.reading = { id, index, rest: "" };
    }
    const reading = this.reading;
    if (reading?.id !== id || reading.index !== index) return undefined;
    reading.index++;
    const lines = (reading.rest + text).split("\n");
    reading.rest = lines.pop() ?? "";
    for (const line of lines) {
      const json = line.slice(line.indexOf(" ") + 1);
      if (json === "" || line !== sealed(json)) {
        this.reading = undefined;
        return undefined;
      }
      reading.task = this.install(JSON.parse(json), reading.task);
    }
    return last ? this.openings.get(id) : undefined;
  }

  private install(line: Line, task: Task | undefined): Task | undefined {
    if ("task" in line) task = { ...line.task, seq: 0, entries: 0 };
    else if ("sighting" in line) this.store.addSighting(line.key, line.sighting);
    else if ("kind" in line) this.store.put(line.kind, line.key, line.value);
    else if (task && "update" in line) this.store.addUpdate(task, line.update);
    else if (task && "entry" in line) this.store.addEntry(task, line.entry);
    if (task) this.store.addTask(task);
    return task;
  }
}
