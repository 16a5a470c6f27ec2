import type { Clock } from "../../shared/clock.ts";
import type { Brief } from "../../shared/jobs.ts";
import { silentLogger } from "../../shared/logger.ts";
import type { Agent } from "../../workers/agent.ts";
import { agentTask } from "../../workers/agent-task.ts";
import type { Lease } from "../../workers/lease.ts";
import { Run, type RunHost } from "../../workers/run.ts";
import type { AgentTask } from "../../workers/task.ts";

const QUOTED_CHARACTERS = 200;

/** The methods whose calls must be the same in every replay, and how many of their arguments count. */
const WATCHED = { step: 1, call: 3, start: 3, ask: 2, sleep: 1, write: 2, artifact: 2 } as const;

export type Surroundings = Pick<RunHost, "agents" | "download"> & { clock: Clock };

/** One run of an agent's function that notes what it does, and hands itself over once it has recorded a step. */
export class Pass {
  /** A run that threw or was stopped says nothing of how its function replays. */
  cutShort = false;

  private readonly actions: string[] = [];
  private stepped = false;

  constructor(
    private readonly agent: Agent,
    readonly lease: Lease,
    readonly replays: boolean,
  ) {}

  begin(brief: Brief, surroundings: Surroundings): void {
    const handsOver = (): boolean => this.replays && this.stepped;
    const run = new Run(this.agent, brief, this.lease, {
      ...surroundings,
      logger: silentLogger,
      get stopping() {
        return handsOver();
      },
    });
    void run.execute(async () => {
      try {
        const result = await this.agent.run(this.watched(agentTask(run), run));
        this.actions.push(`return ${describe(result)}`);
        // The code after the last step is replayed too.
        if (handsOver()) this.lease.release();
        return result;
      } catch (error) {
        this.cutShort = true;
        throw error;
      }
    });
  }

  onStepRecorded(): void {
    this.stepped = true;
  }

  /** Throws unless this run did all that the earlier one did. Parallel branches may do it in any order. */
  checkAgainst(earlier: Pass): void {
    const missing = firstUnmatched(earlier.actions, this.actions);
    if (missing === undefined) return;
    const instead = firstUnmatched(this.actions, earlier.actions) ?? "nothing in its place";
    throw new Error(
      `Agent "${this.agent.profile.name}" does not replay alike.
  First:  ${missing.slice(0, QUOTED_CHARACTERS)}
  Replay: ${instead.slice(0, QUOTED_CHARACTERS)}
Move whatever can change (the time, chance, I/O, a variable that a step sets) into a task.step, and use its value.`,
    );
  }

  /** In place, as adapters find their run by the task's identity. */
  private watched(task: AgentTask, run: Run): AgentTask {
    for (const [name, counted] of Object.entries(WATCHED)) {
      const method: (...args: never[]) => unknown = task[name as keyof typeof WATCHED];
      const watching = (...args: never[]): unknown => {
        const outsideSteps = run.emit((step) => step === undefined);
        if (outsideSteps) this.actions.push(`task.${name}(${args.slice(0, counted).map(describe).join(", ")})`);
        return method(...args);
      };
      Object.assign(task, { [name]: watching });
    }
    return task;
  }
}

function firstUnmatched(actions: string[], others: string[]): string | undefined {
  const unused = Map.groupBy(others, (action) => action);
  return actions.find((action) => unused.get(action)?.pop() === undefined);
}

function describe(value: unknown): string {
  try {
    return JSON.stringify(value, (_, item) => (item instanceof File ? `${item.name}, ${item.size} bytes` : item));
  } catch {
    return "a value that is not JSON"; // The run refuses it, and says why.
  }
}
