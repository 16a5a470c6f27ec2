import { describeError } from "../../shared/logger.ts";
import { type Client, HttpError, isFinal, type StreamEvent, statusOf } from "./client.ts";
import { type Fleet, persist } from "./fleet.ts";
import { inTurn, type Random } from "./random.ts";

/** A caller cannot tell a frozen gateway from a quiet task, so it moves on after a while. */
const VISIT_MS = 3000;
const CANCEL_ONE_IN = 20;

/** All that was seen of one task from outside. */
export interface Sighting {
  label: string;
  id?: string;
  cancelAsked: boolean;
  /** The events of each connection. Each opens with the task as it stood where the one before ended. */
  visits: StreamEvent[][];
  atEnd?: StreamEvent;
  /** The task and its whole stream, from a gateway that was started after the run. */
  afterRun?: StreamEvent;
  replay?: StreamEvent[];
  /** Why the task could not be followed to its end. */
  failure?: string;
}

/** Sends one task and follows it to its end, taking another gateway for each request. */
export async function followTask(fleet: Fleet, label: string, random: Random): Promise<Sighting> {
  const cancelAsked = random.between(0, CANCEL_ONE_IN) === 0;
  const sighting: Sighting = { label, cancelAsked, visits: [] };
  let turn = random.between(0, fleet.gateways.length);
  const next = (): Client => inTurn(fleet.gateways, turn++).client;

  const follow = async (id: string): Promise<void> => {
    while (!(await visit(next(), id, sighting.visits, random.between(3, 20))));
  };
  const cancel = async (id: string): Promise<void> => {
    await Bun.sleep(random.between(0, 500));
    await persist(() => next().json(`/tasks/${id}:cancel`, {})).catch((error) => {
      if (!(error instanceof HttpError && error.status === 409)) throw error;
    });
  };
  try {
    const { id } = await persist(() => next().send("chaos", label));
    sighting.id = id;
    await Promise.all([persist(() => follow(id)), cancelAsked && cancel(id)]);
    sighting.atEnd = await persist(() => standingAtEnd(next(), id));
  } catch (error) {
    sighting.failure = describeError(error);
  }
  return sighting;
}

/** Resumes the stream and hangs up after some events. Says whether it has reached the end. */
async function visit(client: Client, id: string, visits: StreamEvent[][], most: number): Promise<boolean> {
  const events: StreamEvent[] = [];
  const after = visits.at(-1)?.at(-1)?.id ?? 0;
  for await (const event of client.subscribe(id, after, AbortSignal.timeout(VISIT_MS))) {
    if (events.push(event) === 1) visits.push(events);
    if (isFinal(statusOf(event))) return true;
    if (events.length === most) return false;
  }
  throw new Error("The stream closed before the task's end.");
}

/** A gateway that has lost the broker answers from what it has, which may be less than the caller has seen. */
async function standingAtEnd(client: Client, id: string): Promise<StreamEvent> {
  const standing = await client.standing(id);
  if (!isFinal(statusOf(standing))) throw new Error("A gateway does not show the task's end.");
  return standing;
}

/** Asks a gateway that saw none of the run for the task, and for its whole stream. */
export async function revisit(client: Client, sighting: Sighting): Promise<void> {
  const { id, failure } = sighting;
  if (id === undefined || failure) return;
  try {
    sighting.afterRun = await persist(() => client.standing(id));
    sighting.replay = await persist(() => Array.fromAsync(client.subscribe(id, 0, AbortSignal.timeout(VISIT_MS))));
  } catch (error) {
    sighting.failure = describeError(error);
  }
}
