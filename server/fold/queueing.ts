import { ON_QUEUE, type RunSummary, type Task, type Turn } from "./state.ts";

export function concurrencyOf(turn: Turn, agent: string): number | undefined {
  return turn.state.get("agent", agent)?.concurrency;
}

/** Asks for a new run, which supersedes every earlier one. */
export function requestRun(turn: Turn, task: Task): void {
  if (concurrencyOf(turn, task.agent) === undefined) dispatch(turn, task);
  else hold(turn, task);
}

export function hold(turn: Turn, task: Task): void {
  task.phase = "held";
  turn.freed.add(task.agent);
}

export function admitHeld(turn: Turn, agent: string): void {
  const limit = concurrencyOf(turn, agent) ?? Infinity;
  for (let active = turn.state.count(agent, [...ON_QUEUE, "running"]); active < limit; active++) {
    const task = turn.state.nextHeld(agent);
    if (!task) return;
    dispatch(turn, task);
  }
}

/** Runs a waiting task again if a wait has settled and nothing holds up the whole task. */
export function resume(turn: Turn, task: Task): void {
  const heldUp = task.waits.some((wait) => wait.name === "");
  if (task.phase === "waiting" && task.arrived.length > 0 && !heldUp) requestRun(turn, task);
}

/** Takes the task off its worker or its queue. */
export function vacate(turn: Turn, task: Task, outcome: RunSummary["outcome"]): void {
  const current = task.holder && task.runs.at(-1);
  if (current) Object.assign(current, { endedAt: turn.at, outcome });
  task.holder = undefined;
  task.phase = "waiting";
  if (concurrencyOf(turn, task.agent) !== undefined) turn.freed.add(task.agent);
}

/** The journal lists waits in the order that the agent's code saw them, so that races replay alike. */
export function journalArrivals(turn: Turn, task: Task): void {
  for (const entry of task.arrived.splice(0)) turn.state.addEntry(task, entry);
}

function dispatch(turn: Turn, task: Task): void {
  journalArrivals(turn, task);
  task.run++;
  task.phase = "due";
  turn.effects.push({ kind: "dispatch", task: task.id, run: task.run });
}
