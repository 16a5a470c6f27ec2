/** What the chaos agent does for a task's number. The checks work out the right text from the same source. */
export interface Script {
  calls: boolean;
  sleeps: boolean;
  /** One step outlasts two leases, so its job is acked early and only the lease covers it. */
  lingers: boolean;
}

export const LEASE_MS = 2000;
export const EXECUTIONS_FILE = "executions.jsonl";

export function scriptOf(label: string): Script {
  const number = Number(label);
  return { calls: number % 5 === 1, sleeps: number % 7 === 2, lingers: number % 100 === 3 };
}

export function wordsOf(label: string, step: string): string[] {
  return [1, 2, 3].map((index) => `${label}.${step}.${index} `);
}

export function childOf(label: string): string {
  return `child-of-${label}`;
}

export function rightText(label: string): string {
  const middle = scriptOf(label).calls ? `(${rightText(childOf(label))}) ` : "alone ";
  return [...wordsOf(label, "first"), middle, ...wordsOf(label, "second")].join("");
}

/** One execution of a step. `pass` is when the agent's function was entered, and so tells executions apart. */
export interface Execution {
  task: string;
  step: string;
  pass: number;
  worker?: string;
}
