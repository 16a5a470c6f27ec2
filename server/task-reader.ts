import { atMost } from "../shared/clock.ts";
import type { Foundation } from "./context.ts";
import { isFinal, isInterrupted, type State, type StatusUpdate, type Task, type Update } from "./fold/state.ts";
import { type Artifact, artifactsOf, type HistoryMessage, messageOf, type TaskView, viewOf } from "./fold/view.ts";
import { type Caller, maySee, Refusal, scopeOf, unavailable } from "./refusal.ts";
import type { Replica } from "./replica.ts";
import { type ListKey, listTasks, type TaskFilter } from "./store/listing.ts";

const FRESHNESS_WAIT_MS = 250;
/** The most that a follower holds in memory, however far behind it is. */
const UPDATES_AT_ONCE = 64;

export type StreamEvent =
  | { seq: number; kind: "status"; status: StatusUpdate; message?: HistoryMessage }
  | { seq: number; kind: "artifact"; artifact: Artifact; append: boolean; last: boolean };

export interface TaskPage {
  tasks: Task[];
  total: number;
  /** Where the next page starts, if there is one. */
  next?: ListKey;
}

/** Everything that callers read. Another caller's task does not exist. */
export class TaskReader {
  constructor(
    private readonly base: Foundation,
    private readonly replica: Replica,
  ) {}

  /** Catches up with the log first, unless the answer can no longer change. */
  async find(caller: Caller, id: string): Promise<Task> {
    const visible = (): Task | undefined => {
      const task = this.base.store.task(id);
      return task && maySee(caller, task.caller) ? task : undefined;
    };
    this.checkReadable();
    const known = visible();
    if (known?.phase === "ended") return known;
    await (known ? this.freshen() : this.replica.catchUp());
    const task = visible();
    if (!task) throw new Refusal("not-found", `Task ${JSON.stringify(id.slice(0, 200))} not found.`);
    return task;
  }

  /** The task as it stood at a seq, or as it stands. */
  view(id: string, seq?: number): TaskView {
    const task = this.current(id);
    return viewOf(this.base.store, task, Math.min(seq ?? task.seq, task.seq));
  }

  async list(caller: Caller, filter: Omit<TaskFilter, "caller">, size: number, after?: ListKey): Promise<TaskPage> {
    await this.freshen();
    const { keys, total } = listTasks(this.base.store, { ...filter, caller: scopeOf(caller) }, size + 1, after);
    const tasks = keys.slice(0, size).map(({ id }) => this.current(id));
    return { tasks, total, next: keys.length > size ? keys[size - 1] : undefined };
  }

  /** Waits until the task has ended or needs its caller, or the signal aborts. */
  async settled(id: string, signal?: AbortSignal): Promise<TaskView> {
    const rests = ({ state }: Task): boolean => isFinal(state) || isInterrupted(state);
    while (!rests(this.current(id)) && !signal?.aborted) await this.replica.changeOf(id, signal);
    return this.view(id);
  }

  /** Each event after a seq, once and in order, up to the final status. A reader that is not pulling holds nothing up. */
  async *follow(id: string, after: number, signal: AbortSignal): AsyncGenerator<StreamEvent, void> {
    for (let seq = after; !signal.aborted; ) {
      const task = this.current(id);
      if (task.seq > seq) {
        for (const update of this.base.store.updates(task, seq, seq + UPDATES_AT_ONCE)) {
          this.checkReadable();
          yield streamEventOf(this.base.store, task, update, ++seq);
        }
      } else if (task.phase === "ended") {
        return;
      } else {
        await this.replica.changeOf(id, signal);
      }
    }
  }

  /** Catches up with the log if that is quick: reads go on working while the broker is away. */
  async freshen(): Promise<void> {
    await atMost(this.base.clock, FRESHNESS_WAIT_MS, this.replica.catchUp());
    this.checkReadable();
  }

  current(id: string): Task {
    this.checkReadable();
    const task = this.base.store.task(id);
    if (!task) throw new Refusal("not-found", `Task "${id}" not found: it is past its retention.`);
    return task;
  }

  private checkReadable(): void {
    const { unreadable } = this.replica;
    if (unreadable) throw unavailable(unreadable);
  }
}

export function streamEventOf(state: State, task: Task, update: Update, seq: number): StreamEvent {
  if (update.kind === "status") return { seq, kind: "status", status: update, message: messageOf(task, update, seq) };
  const id = update.artifact;
  if (update.kind === "output" && !(update.replace && update.via)) {
    const artifact = { id, ...(update.details ?? { name: id }), parts: update.parts };
    return { seq, kind: "artifact", artifact, append: !update.first && !update.replace, last: update.last ?? false };
  }
  // A2A cannot take back a part of an artifact, so the rest is sent anew.
  const rest = artifactsOf(state.updates(task, 0, seq)).find((artifact) => artifact.id === id);
  return {
    seq,
    kind: "artifact",
    artifact: rest ?? { id, name: id, parts: [{ text: "" }] },
    append: false,
    last: false,
  };
}
