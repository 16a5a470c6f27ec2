import * as a2a from "@a2a-js/sdk";
import { type AgentExecutor, RequestContext, ServerCallContext } from "@a2a-js/sdk/server";
import type { JsonObject, Message } from "../../shared/message.ts";
import { Ending, type Run } from "../run.ts";
import { ask } from "./conversation.ts";
import { ExecutorTurn, type TurnRecord } from "./executor-turn.ts";
import { Mirror, type MirroredArtifact } from "./mirror.ts";
import { extensionsInUse, isQuestion, type Question, userMessage } from "./wire.ts";

/** The task as the SDK's store would hold it after the turns so far. */
interface Stored {
  status?: unknown;
  history: unknown[];
  artifacts: Map<string, MirroredArtifact>;
  metadata: JsonObject;
}

/** Each turn is one step, so a finished one is never run again. */
export async function runExecutor(run: Run, executor: AgentExecutor): Promise<Ending> {
  const stored: Stored = { history: [], artifacts: new Map(), metadata: {} };
  let { message } = run.brief;
  for (let number = 1; ; number++) {
    stored.history.push(a2a.Message.toJSON(userMessage(message, idsOf(run))));
    const name = `turn:${number}`;
    const earlier = number > 1 ? [...stored.artifacts.values()] : undefined;
    const turn = new ExecutorTurn(run, executor, new Mirror(run, name, earlier));

    let answer: Promise<Message> | undefined;
    const askOnce = (question: Question): Promise<Message> => {
      answer ??= ask(run, number, question);
      return answer;
    };
    turn.authorization.promise.then(askOnce).catch(() => {}); // It is awaited below, if the answer is needed.

    const recorded = await run.step(name, () => turn.perform(contextOf(run, message, earlier && stored)));
    const { rest, changes } = recorded as unknown as TurnRecord;
    if (!isQuestion(rest)) return new Ending(rest);
    if (changes) store(stored, changes);
    message = await askOnce(rest);
  }
}

function store(stored: Stored, { status, messages, artifacts, metadata }: NonNullable<TurnRecord["changes"]>): void {
  stored.status = status;
  stored.history = stored.history.concat(messages);
  for (const artifact of artifacts) stored.artifacts.set(artifact.id, artifact);
  Object.assign(stored.metadata, metadata);
}

function idsOf({ lease, brief }: Run): { taskId: string; contextId: string } {
  return { taskId: lease.job.task, contextId: brief.contextId };
}

function contextOf(run: Run, message: Message, stored: Stored | undefined): RequestContext {
  const { caller, metadata, references } = run.brief;
  const { taskId, contextId } = idsOf(run);
  const request = { tenant: "", message: userMessage(message, idsOf(run)), configuration: undefined, metadata };
  const call = new ServerCallContext({
    user: { isAuthenticated: caller !== "anonymous", userName: caller },
    requestedExtensions: extensionsInUse(run.agent.profile, message),
    requestedVersion: a2a.A2A_PROTOCOL_VERSION,
  });
  const referenced = references?.map(({ id, parts }) =>
    a2a.Task.fromJSON({ id, status: {}, artifacts: parts.length > 0 ? [{ artifactId: "result", parts }] : [] }),
  );
  return new RequestContext(request, taskId, contextId, call, stored && taskOf(run, stored), referenced);
}

function taskOf(run: Run, stored: Stored): a2a.Task {
  const { taskId, contextId } = idsOf(run);
  const artifacts = [...stored.artifacts.values()].map(({ id, details, parts }) => ({
    artifactId: id,
    ...details,
    parts,
  }));
  return a2a.Task.fromJSON(structuredClone({ ...stored, id: taskId, contextId, artifacts }));
}
