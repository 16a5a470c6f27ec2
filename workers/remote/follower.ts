import * as a2a from "@a2a-js/sdk";
import { TaskNotFoundError } from "@a2a-js/sdk/errors";
import { atMost, delay } from "../../shared/clock.ts";
import type { Mirror } from "../adapter/mirror.ts";
import { type Event, isOver, type Rest } from "../adapter/wire.ts";
import { Fatal } from "../errors.ts";
import type { Events, Opening, RemoteTask } from "./remote-task.ts";

const FIRST_POLL_MS = 50;
const LONGEST_POLL_MS = 2000;
/** A stream that is silent for this long may be dead, so the task is looked up beside it. */
const SILENCE_MS = 15_000;
const OUTAGE_PATIENCE_MS = 60_000;

export interface TurnEnd {
  rest: Rest;
  /** Tells the status that ended this turn from any later one. */
  mark: string;
}

/** Follows a remote task to the end of one turn: on the send's own stream, else on a new one, else by polling. */
export class Follower {
  private heardAt: number;

  /** A remote may go on showing the question that was just answered. `answered` is its mark. */
  constructor(
    private readonly task: RemoteTask,
    private readonly mirror: Mirror,
    private answered: string | undefined,
  ) {
    this.heardAt = task.run.host.clock.now();
  }

  async follow(opening: Opening | undefined): Promise<TurnEnd> {
    const { host, lease } = this.task.run;
    let end = opening && this.take(opening.first);
    if (opening?.stream) end ??= await this.read(opening.stream);

    for (let pause = FIRST_POLL_MS; !end; pause = Math.min(pause * 1.5, LONGEST_POLL_MS)) {
      lease.signal.throwIfAborted();
      this.task.hangUp();
      end = await this.lookUp();
      if (!end && this.task.streams) end = await this.reattach();
      if (!end) await delay(host.clock, pause);
    }
    return end;
  }

  /** A new stream may miss or repeat a chunk where it joins its snapshot, so the stored task has the last word. */
  private async reattach(): Promise<TurnEnd | undefined> {
    const streamed = await this.read(this.task.subscribe());
    if (!streamed) return undefined;
    const stored = await this.task.get(0).catch(() => undefined);
    const agrees = stored && (isOver(stored.status) || markOf(stored.status) === streamed.mark);
    return (agrees && this.take({ $case: "task", value: stored })) || streamed;
  }

  /** Gives nothing if the stream ends or breaks before the turn does. */
  private async read(stream: Events): Promise<TurnEnd | undefined> {
    for (let event = await this.next(stream); event; event = await this.next(stream)) {
      const end = this.take(event);
      if (end) return end;
    }
    return undefined;
  }

  /** A silent stream is given up once the task has moved on without it. */
  private async next(stream: Events): Promise<Event | undefined> {
    const next = stream.next().catch(() => undefined);
    for (;;) {
      await atMost(this.task.run.host.clock, SILENCE_MS, next);
      if (Bun.peek.status(next) !== "pending") return (await next)?.value ?? undefined;
      const stored = await this.task.get(0).catch(() => undefined);
      if (!stored || markOf(stored.status) !== markOf(this.mirror.status)) return undefined;
    }
  }

  private async lookUp(): Promise<TurnEnd | undefined> {
    const stored = await this.task.get(0).catch((error) => {
      const outage = this.task.run.host.clock.now() - this.heardAt;
      if (error instanceof TaskNotFoundError || error instanceof Fatal || outage > OUTAGE_PATIENCE_MS) throw error;
    });
    return stored ? this.take({ $case: "task", value: stored }) : undefined;
  }

  private take(event: Event): TurnEnd | undefined {
    this.heardAt = this.task.run.host.clock.now();
    this.mirror.take(event);
    if (event.$case === "artifactUpdate") return undefined;
    const mark = markOf(this.mirror.status);
    if (event.$case === "task" && mark === this.answered) return undefined;
    this.answered = undefined;
    const { rest } = this.mirror;
    return rest && { rest, mark };
  }
}

function markOf(status: a2a.TaskStatus | undefined): string {
  const { state, timestamp, message } = status ?? {};
  const said = message?.parts.map(a2a.Part.toJSON);
  return Bun.SHA256.hash(JSON.stringify([state, Date.parse(timestamp ?? ""), message?.messageId, said]), "hex");
}
