import { readSettings, type Settings } from "../../shared/settings.ts";
import { Fatal, StepFailed } from "../errors.ts";
import type { AgentTask } from "../task.ts";
import { cacheKey, recall, remember } from "./cache.ts";
import type { AssistantTurn, ModelReply, ModelRequest, Said } from "./conversation.ts";
import { Endpoint, Unavailable } from "./endpoint.ts";
import { type FailureReason, ModelFailed } from "./failure.ts";
import { Relay, type StreamOptions } from "./relay.ts";
import { modelsOf } from "./settings.ts";

/** With a fallback at hand, a longer `Retry-After` is not waited for. */
const PATIENCE_WITH_FALLBACK_MS = 5000;
const RESTARTS = 2;

export interface Call {
  request: ModelRequest;
  stream?: StreamOptions;
  /** Whether an earlier turn has streamed text. */
  continues: boolean;
  signal: AbortSignal;
}

/** A failure is the step's value, not its error, so that a replay meets it again with its reason. */
type Outcome = Said | { failure: FailureReason; message: string; partial: string };

/**
 * One turn of the model, as a durable step. If a stream breaks off after the caller has seen some of it, the step
 * fails, which takes that text back, and a new step starts over with the next model.
 */
export async function callModel(task: AgentTask, name: string, call: Call): Promise<Said> {
  for (let restarts = 0; ; restarts++) {
    let outcome: Outcome;
    try {
      const step = restarts === 0 ? name : `${name}:restart:${restarts}`;
      outcome = await task.step(step, () => settle(task, call, restarts));
    } catch (error) {
      if (!(error instanceof StepFailed || error instanceof Fatal)) throw error;
      if (restarts < RESTARTS) continue;
      throw new ModelFailed(error.message, "unavailable");
    }
    if ("failure" in outcome) throw new ModelFailed(outcome.message, outcome.failure, outcome.partial);
    return outcome;
  }
}

async function settle(task: AgentTask, call: Call, restarts: number): Promise<Outcome> {
  try {
    return await answer(task, call, restarts);
  } catch (error) {
    task.signal.throwIfAborted();
    if (error instanceof ModelFailed) return { failure: error.reason, message: error.message, partial: error.partial };
    if (call.signal.aborted) return { failure: "aborted", message: "The time for the model ran out.", partial: "" };
    throw error;
  }
}

async function answer(task: AgentTask, call: Call, restarts: number): Promise<Said> {
  const settings = readSettings();
  const endpoints = modelsOf(task.agent).map((model) => new Endpoint(model, settings));
  if (endpoints.length === 0) {
    throw new ModelFailed(`Agent "${task.agent}" needs a model. Set MESH_MODEL for its worker.`, "unconfigured");
  }
  const addresses = endpoints.map(({ address }) => address);
  const key = settings.MESH_MODEL_CACHE > 0 && cacheKey(task, addresses, call.request);
  const known = key && recall(key);
  if (known) {
    task.spend({ input: 0, output: 0, cached: true });
    const relay = new Relay(task, call.stream, call.continues);
    await relay.push(known.turn.text);
    await relay.end();
    return known;
  }
  const first = restarts % endpoints.length;
  const said = await firstToAnswer(task, call, [...endpoints.slice(first), ...endpoints.slice(0, first)], settings);
  if (key) remember(key, said, settings.MESH_MODEL_CACHE);
  return said;
}

async function firstToAnswer(task: AgentTask, call: Call, endpoints: Endpoint[], settings: Settings): Promise<Said> {
  const relay = new Relay(task, call.stream, call.continues);
  const faults: string[] = [];
  for (const endpoint of endpoints) {
    const isLast = endpoint === endpoints.at(-1);
    try {
      const reply = await endpoint.ask({
        signal: call.signal,
        patienceMs: isLast ? settings.MESH_MODEL_TIMEOUT : PATIENCE_WITH_FALLBACK_MS,
        prepare: () => {
          relay.discard();
          return withinBudget(task, call.request);
        },
        onText: (delta) => relay.push(delta),
        mayRetry: () => !relay.started,
      });
      const budgeted = task.tokensLeft;
      task.spend(reply.usage);
      await relay.end();
      return { model: endpoint.model, turn: finished(endpoint.model, reply, budgeted) };
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      if (relay.started && (error.transient || !isLast)) throw new Fatal(error.message);
      faults.push(error.message);
    }
  }
  throw new ModelFailed(faults.join(" "), "unavailable");
}

function withinBudget(task: AgentTask, request: ModelRequest): ModelRequest {
  if (task.tokensLeft <= 0) throw new ModelFailed("The token budget is spent.", "budget");
  return { ...request, maxTokens: Math.min(request.maxTokens, task.tokensLeft) };
}

function finished(model: string, { turn, halt, usage }: ModelReply, budgeted: number): AssistantTurn {
  if (!halt) return turn;
  const detail = halt.detail.slice(0, 300);
  if (halt.reason === "refused") throw new ModelFailed(`${model} refused to answer (${detail}).`, "refused", turn.text);
  if (usage.output >= budgeted) throw new ModelFailed("The token budget ran out in mid-answer.", "budget", turn.text);
  throw new ModelFailed(`The answer of ${model} was truncated (${detail}).`, "truncated", turn.text);
}
