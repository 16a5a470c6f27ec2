import { parseJson } from "../../shared/events.ts";
import type { Sighting } from "./caller.ts";
import { isFinal, resultOf, type StreamEvent, statusOf, streamedText, type Task, textOf } from "./client.ts";
import { type Execution, rightText } from "./script.ts";

export interface Evidence {
  sightings: Sighting[];
  executions: Execution[];
  /** All that each gateway lists in the end, children included. */
  listings: Task[][];
  /** Members that ended by themselves. */
  crashed: string[];
}

/** For each promise, the cases that broke it. */
export function check({ sightings, executions, listings, crashed }: Evidence): Record<string, string[]> {
  const followed = sightings.filter(({ failure }) => !failure);
  const those = (broke: (sighting: Sighting) => boolean): string[] => followed.filter(broke).map(nameOf);
  const byStep = Map.groupBy(executions, stepOf);
  const accepted = sightings.filter(({ id }) => id !== undefined).length;
  return {
    lost: sightings.flatMap((sighting) => (sighting.failure ? `${nameOf(sighting)}: ${sighting.failure}` : [])),
    "ended wrongly": those(endedWrongly),
    "finished twice, or changed after its end": those(changedAfterEnd),
    "wrong or doubled text": those(hasWrongText),
    "recorded step run again": those((sighting) => repeatedStep(sighting, byStep)),
    "gateways disagree": disagreements(listings),
    "stream with a gap or a repeat": those(hasBrokenStream),
    "more or fewer tasks than messages": listings
      .map((tasks) => tasks.filter(({ metadata }) => metadata.mesh.parent === undefined).length)
      .filter((total) => total !== accepted)
      .map((total) => `a gateway lists ${total} tasks, not ${accepted}`),
    "process ended by itself": crashed,
  };
}

/** The stream as its caller pieced it together. */
export function eventsOf({ visits }: Sighting): StreamEvent[] {
  return visits.flatMap((events, index) => (index === 0 ? events : events.slice(1)));
}

export function stepOf({ task, step }: Execution): string {
  return `${task}/${step}`;
}

function nameOf({ label, id }: Sighting): string {
  return `task ${label} (${id ?? "never accepted"})`;
}

function same(one: unknown, other: unknown): boolean {
  return Bun.deepEquals(one, other);
}

function disagreements([first = [], ...others]: Task[][]): string[] {
  return others.flatMap((tasks, index) => {
    const odd = tasks.find((task, place) => !same(task, first[place])) ?? first[tasks.length];
    return odd ? `gateways 1 and ${index + 2} differ on task ${odd.id}` : [];
  });
}

function isCompleted({ atEnd }: Sighting): boolean {
  return atEnd?.task?.status.state === "TASK_STATE_COMPLETED";
}

function endedWrongly(sighting: Sighting): boolean {
  const canceled = sighting.atEnd?.task?.status.state === "TASK_STATE_CANCELED";
  return !isCompleted(sighting) && !(canceled && sighting.cancelAsked);
}

function changedAfterEnd(sighting: Sighting): boolean {
  const { atEnd, afterRun } = sighting;
  const ending = eventsOf(sighting).find((event) => isFinal(statusOf(event)));
  const endedThere = ending && ending.id === atEnd?.id && same(statusOf(ending), statusOf(atEnd));
  return !endedThere || !same(atEnd, afterRun);
}

function hasWrongText(sighting: Sighting): boolean {
  const right = rightText(sighting.label);
  const stored = resultOf(sighting.atEnd?.task);
  const fits = isCompleted(sighting) ? stored === right : right.startsWith(stored);
  return !fits || streamedText(eventsOf(sighting)) !== stored;
}

/** A status that names an execution shows that the log has recorded it. No later pass may execute that step. */
function repeatedStep(sighting: Sighting, byStep: Map<string, Execution[]>): boolean {
  const recorded = eventsOf(sighting).flatMap(
    ({ statusUpdate }) => (parseJson(textOf(statusUpdate?.status.message)) as Execution | undefined) ?? [],
  );
  const ownSteps = new Set(recorded.filter(({ task }) => task === sighting.id).map(stepOf));
  if (isCompleted(sighting) && ownSteps.size !== 2) return true;
  return recorded.some((step) => byStep.get(stepOf(step))?.filter(({ pass }) => pass >= step.pass).length !== 1);
}

function hasBrokenStream(sighting: Sighting): boolean {
  const events = eventsOf(sighting);
  const resumesRightly = ([opening]: StreamEvent[]): boolean =>
    opening !== undefined && resultOf(opening.task) === streamedText(events.slice(0, opening.id));
  const consecutive = events.every(({ id }, index) => id === index + 1);
  return !consecutive || !sighting.visits.every(resumesRightly) || !same(events, sighting.replay);
}
