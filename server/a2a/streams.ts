import type { StreamResponse } from "@a2a-js/sdk";
import { isFinal, isInterrupted, type TaskState } from "../fold/state.ts";
import type { TaskView } from "../fold/view.ts";
import type { Gateway } from "../gateway.ts";
import { Refusal } from "../refusal.ts";
import type { Accepted } from "../task-writer.ts";
import type { Call } from "./call.ts";
import { Fault, quote } from "./fault.ts";
import { bytesOf, taskEvent, wireEvent } from "./wire.ts";

export type Events = AsyncGenerator<StreamResponse, void, undefined>;

/** Clients cap the size of an event, so a big request is not echoed in the first one unless asked for. */
const MAX_ECHO_BYTES = 512 * 1024;

interface Start {
  view: TaskView;
  historyLength?: number;
  closesAt: (state: TaskState) => boolean;
}

/** The open streams of all bindings: a task as it stood at some seq, then one event for each seq after it. */
export class Streams {
  open = 0;
  private readonly openByCaller = new Map<string, number>();

  constructor(private readonly gateway: Gateway) {}

  /** The stream of a send closes when it is the caller's turn, as a blocking send would return. */
  ofSend(call: Call, accept: () => Promise<Accepted>, historyLength: number | undefined): Events {
    return this.stream(call, async () => {
      const seen = lastEventId(call) ?? 0;
      const { task, seq } = await accept();
      const closesAt = (state: TaskState): boolean => isFinal(state) || isInterrupted(state);
      return { view: await this.viewAt(task, Math.max(seq, seen)), historyLength, closesAt };
    });
  }

  /** A subscription lasts through questions and answers, to the task's end. */
  ofSubscription(call: Call, id: string): Events {
    return this.stream(call, async () => {
      const seq = lastEventId(call);
      const task = await this.gateway.reader.find(call.request.caller, id);
      if (seq === undefined && task.phase === "ended") {
        const remedy = "Get the task, or send Last-Event-ID to replay its events.";
        throw new Refusal("ended", `Task "${id}" is ${task.state}, so there is nothing to subscribe to. ${remedy}`);
      }
      return { view: await this.viewAt(id, seq ?? task.seq), closesAt: isFinal };
    });
  }

  /** A caller may have seen more at another gateway than this one has folded. */
  private async viewAt(id: string, seq: number): Promise<TaskView> {
    const { reader, replica } = this.gateway;
    if (seq > reader.current(id).seq) await replica.catchUp();
    return reader.view(id, seq);
  }

  private async *stream(call: Call, start: () => Promise<Start>): Events {
    const { caller, signal } = call.request;
    this.enter(caller.name);
    try {
      const { view, historyLength = defaultHistoryLength(view), closesAt } = await start();
      const { task, seq } = view;
      call.position = { seq, final: closesAt(view.status.state) };
      yield taskEvent(view, historyLength);
      if (call.position.final) return;

      for await (const event of this.gateway.reader.follow(task.id, seq, signal)) {
        call.position = { seq: event.seq, final: event.kind === "status" && closesAt(event.status.state) };
        yield wireEvent(task, event);
        if (call.position.final) return;
      }
    } finally {
      this.leave(caller.name);
    }
  }

  private enter(caller: string): void {
    const count = this.openByCaller.get(caller) ?? 0;
    if (count >= this.gateway.base.settings.MESH_STREAM_LIMIT) {
      throw new Refusal("too-many", `You have ${count} streams open (MESH_STREAM_LIMIT). Close one first.`, 1);
    }
    this.openByCaller.set(caller, count + 1);
    this.open++;
  }

  private leave(caller: string): void {
    const count = (this.openByCaller.get(caller) ?? 1) - 1;
    if (count > 0) this.openByCaller.set(caller, count);
    else this.openByCaller.delete(caller);
    this.open--;
  }
}

function defaultHistoryLength({ history }: TaskView): number {
  return bytesOf(history) > MAX_ECHO_BYTES ? 0 : Infinity;
}

/** 0 asks for the stream from its start, which is the task at seq 1. */
function lastEventId({ request }: Call): number | undefined {
  const id = request.header("last-event-id");
  if (!id) return undefined;
  if (/^\d{1,15}$/.test(id)) return Math.max(1, Number(id));
  throw new Fault("INVALID_PARAMS", `Last-Event-ID is ${quote(id)}. Send the id of an event, which is a whole number.`);
}
