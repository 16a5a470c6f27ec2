import { textOf } from "../../shared/message.ts";
import type { Client } from "./client/client.ts";
import { type Source, TaskStream, type Update } from "./client/stream.ts";
import { type Artifact, hasEnded, hasText, isAsking, stateOf, statusText, type Task } from "./client/task.ts";
import { type Display, plainDisplay, quietDisplay } from "./display/display.ts";
import { LiveDisplay } from "./display/live.ts";
import { tell } from "./display/output.ts";

const INTERRUPTED = 130;

const STOPS = {
  accepted: (): boolean => true,
  question: (task: Task): boolean => hasEnded(task) || isAsking(task),
  end: hasEnded,
};

export interface Following {
  until: keyof typeof STOPS;
  /** What is left on standard output at the end. With it, a terminal shows the text as it is written. */
  result?(task: Task): string | undefined;
  onUpdate?(update: Update): void;
  quiet?: boolean;
  /** The task ends with this process, so there is no coming back to it. */
  fleeting?: boolean;
}

/** Shows a task's progress until it ends or asks, and gives the task as it stands then. */
export async function follow(client: Client, source: Source, following: Following): Promise<Task> {
  const display = chooseDisplay(client, following);
  const stream = new TaskStream(client, source, { onTrouble: (message) => display.note(message) });
  const narrator = new Narrator(display);
  const leave = (): void => {
    display.close();
    if (stream.task && !following.fleeting) tell(`\nThe task goes on: a2a-mesh watch ${stream.task.id}`);
    process.exit(INTERRUPTED);
  };

  let result: string | undefined;
  process.on("SIGINT", leave);
  try {
    for await (const update of stream) {
      const { task } = update;
      following.onUpdate?.(update);
      if (STOPS[following.until](task)) {
        result = following.result?.(task);
        return task;
      }
      narrator.tell(update);
    }
    throw new Error("The stream ended before its task did.");
  } finally {
    process.off("SIGINT", leave);
    display.close(result);
  }
}

export function howToAnswer(task: Task): string {
  return `Answer with: a2a-mesh answer ${task.id} "…"`;
}

function chooseDisplay(client: Client, { quiet, result }: Following): Display {
  if (quiet) return quietDisplay;
  if (!process.stderr.isTTY || process.env.TERM === "dumb") return plainDisplay;
  return new LiveDisplay(result !== undefined && process.stdout.isTTY === true, async (child, signal) => {
    for await (const { task } of new TaskStream(client, { task: child }, { signal })) {
      if (hasEnded(task)) return stateOf(task) === "completed";
    }
    return false;
  });
}

/** Turns events into news. Of the artifacts, it tells only the first that has text. */
class Narrator {
  private toldStatus = "";

  constructor(private readonly display: Display) {}

  tell({ task, event }: Update): void {
    const main = task.artifacts?.find(hasText);
    if (event.artifactUpdate) {
      const { artifact, append } = event.artifactUpdate;
      if (artifact.artifactId === main?.artifactId) this.tellText(artifact, append);
      return;
    }
    if (event.task && main) this.tellText(main, false);

    // A resumed stream opens with the status that was told last.
    const text = statusText(task);
    if (event.task && text === this.toldStatus) return;
    this.toldStatus = text;
    const from = event.statusUpdate?.metadata?.mesh;
    if (isAsking(task)) this.display.note(`${text}\n\n${howToAnswer(task)}`);
    else if (text) this.display.progress(from?.agent ?? task.metadata?.mesh?.agent ?? "agent", text, from?.task);
  }

  private tellText({ parts }: Artifact, append: boolean | undefined): void {
    if (append) this.display.append(textOf(parts));
    else this.display.replace(textOf(parts));
  }
}
