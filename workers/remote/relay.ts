import {
  ContentTypeNotSupportedError,
  ExtensionSupportRequiredError,
  RequestMalformedError,
  TaskNotFoundError,
  VersionNotSupportedError,
} from "@a2a-js/sdk/errors";
import { v5 } from "uuid";
import type { Entry } from "../../shared/jobs.ts";
import type { Message } from "../../shared/message.ts";
import { ask } from "../adapter/conversation.ts";
import { Mirror } from "../adapter/mirror.ts";
import { isQuestion } from "../adapter/wire.ts";
import { Fatal } from "../errors.ts";
import { Ending, type Run } from "../run.ts";
import type { Remote } from "./connect.ts";
import { Follower, type TurnEnd } from "./follower.ts";
import { type Opening, REQUEST_TIMEOUT_MS, type RemoteIds, RemoteTask } from "./remote-task.ts";

const MOST_STARTS = 3;
const FORGOTTEN = "The remote agent no longer knows its task. It may have restarted.";
/** Sending the same again would get the same answer. */
const REFUSALS = [
  Fatal,
  RequestMalformedError,
  ContentTypeNotSupportedError,
  ExtensionSupportRequiredError,
  VersionNotSupportedError,
];

/** What the journal keeps of a send: the remote task, or the whole turn if a Message was all the answer. */
type Sent = { ids: RemoteIds } | TurnEnd;

/** Cancels the remote task that the journal's latest send names. */
export async function cancelRecorded(remote: Remote, journal: Entry[]): Promise<void> {
  const sent = journal.findLast(({ name, value }) => name.startsWith("send:") && value)?.value as Sent | undefined;
  if (!sent || !("ids" in sent)) return;
  const request = { tenant: "", id: sent.ids.taskId, metadata: undefined };
  await remote.client.cancelTask(request, { signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) }).catch((error) => {
    throw new Error(remote.explain(error));
  });
}

/** Carries one task of the mesh to a remote agent, and its output and questions back. */
export class Relay {
  private readonly task: RemoteTask;

  constructor(
    private readonly remote: Remote,
    private readonly run: Run,
  ) {
    this.task = new RemoteTask(remote, run);
  }

  async converse(): Promise<Ending> {
    let end = await this.begin(1);
    for (let number = 1; isQuestion(end.rest); number++) {
      end = await this.turn(String(number + 1), await ask(this.run, number, end.rest), end.mark);
    }
    return new Ending(end.rest);
  }

  /** A remote that forgets the task is given it anew, as long as the caller has answered nothing. */
  private async begin(start: number): Promise<TurnEnd> {
    try {
      return await this.turn(start === 1 ? "1" : `1.${start}`, this.run.brief.message, undefined);
    } catch (error) {
      if (!(error instanceof Fatal) || error.message !== FORGOTTEN || start === MOST_STARTS) throw error;
      this.task.ids = undefined;
      return this.begin(start + 1);
    }
  }

  /** Two steps, so that the remote task's id is in the journal before the long part begins. */
  private async turn(label: string, message: Message, answered: string | undefined): Promise<TurnEnd> {
    const { run, task } = this;
    const follower = (step: string): Follower =>
      new Follower(task, new Mirror(run, step, answered === undefined ? undefined : []), answered);
    let opening: Opening | undefined;

    const sent = await this.step(`send:${label}`, async (step): Promise<Sent> => {
      opening = await task.send({ ...message, messageId: v5(`${run.lease.job.task} ${step}`, v5.URL) });
      return task.ids && opening.first.$case !== "message" ? { ids: task.ids } : follower(step).follow(opening);
    });
    if ("ids" in sent) task.ids = sent.ids;
    const end = "ids" in sent ? await this.step(`follow:${label}`, (step) => follower(step).follow(opening)) : sent;
    task.hangUp();
    return end;
  }

  private step<T>(name: string, body: (name: string) => Promise<T>): Promise<T> {
    const explained = (): Promise<T> =>
      body(name).catch((error) => {
        this.task.hangUp();
        if (error instanceof TaskNotFoundError) throw new Fatal(FORGOTTEN);
        const reason = `The request to the remote agent failed. ${this.remote.explain(error)}`;
        throw REFUSALS.some((refusal) => error instanceof refusal) ? new Fatal(reason) : new Error(reason);
      });
    return this.run.step(name, explained) as Promise<T>;
  }
}
