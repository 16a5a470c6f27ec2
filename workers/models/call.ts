import { readSettings } from "../../shared/settings.ts";
import { StepFailed } from "../errors.ts";
import type { AgentTask } from "../task.ts";
import type { AssistantTurn, ModelReply, ModelRequest } from "./conversation.ts";
import { Endpoint, Unavailable } from "./endpoint.ts";
import { type FailureReason, ModelFailed } from "./failure.ts";
import { Recent } from "./recent.ts";
import { Relay, type StreamOptions } from "./relay.ts";
import { modelsOf } from "./settings.ts";

/** With a fallback at hand, a longer `Retry-After` is not waited for. */
const PATIENCE_WITH_FALLBACK_MS = 5000;
const REMEMBER_CUTS_MS = 600_000;

export interface Call {
  request: ModelRequest;
  stream?: StreamOptions;
  /** Whether an earlier turn has streamed text. */
  continues: boolean;
  signal: AbortSignal;
}

export interface Said {
  model: string;
  turn: AssistantTurn;
}

/** A failure is the step's value, not its error, so that a replay meets it again with its reason. */
type Outcome = Said | { failure: FailureReason; message: string; partial: string };

const cache = new Recent<Said>(1000);
/** The models whose stream broke off in a step, by the step's key. */
const cuts = new Recent<string[]>(1000);

/** One turn of the model, as one durable step. */
export async function callModel(task: AgentTask, name: string, call: Call): Promise<Said> {
  let outcome: Outcome;
  try {
    outcome = await task.step(name, ({ key }) => settle(task, key, call));
  } catch (error) {
    throw error instanceof StepFailed ? new ModelFailed(error.message, "unavailable") : error;
  }
  if ("failure" in outcome) throw new ModelFailed(outcome.message, outcome.failure, outcome.partial);
  return outcome;
}

async function settle(task: AgentTask, key: string, call: Call): Promise<Outcome> {
  try {
    return await answer(task, key, call);
  } catch (error) {
    task.signal.throwIfAborted();
    if (error instanceof ModelFailed) return { failure: error.reason, message: error.message, partial: error.partial };
    if (call.signal.aborted) return { failure: "aborted", message: "The time for the model ran out.", partial: "" };
    throw error;
  }
}

async function answer(task: AgentTask, key: string, call: Call): Promise<Said> {
  const settings = readSettings();
  const endpoints = modelsOf(task.agent).map((model) => new Endpoint(model, settings));
  if (endpoints.length === 0) {
    throw new ModelFailed(`Agent "${task.agent}" needs a model. Set MESH_MODEL for its worker.`, "unconfigured");
  }
  const relay = new Relay(task, call.stream, call.continues ? "\n\n" : "");
  const cacheKey = settings.MESH_MODEL_CACHE > 0 ? fingerprint(task, endpoints, call.request) : undefined;
  let said = cacheKey ? cache.get(cacheKey) : undefined;
  if (said) {
    task.spend({ input: 0, output: 0, cached: true });
    await relay.push(said.turn.text);
    await relay.end();
    return said;
  }
  said = await firstToAnswer(task, key, call, { endpoints, relay, timeoutMs: settings.MESH_MODEL_TIMEOUT });
  if (cacheKey) cache.set(cacheKey, said, settings.MESH_MODEL_CACHE);
  return said;
}

async function firstToAnswer(
  task: AgentTask,
  key: string,
  { request, signal }: Call,
  { endpoints, relay, timeoutMs }: { endpoints: Endpoint[]; relay: Relay; timeoutMs: number },
): Promise<Said> {
  const cut = cuts.get(key) ?? [];
  const order = endpoints.toSorted((a, b) => cut.lastIndexOf(a.model) - cut.lastIndexOf(b.model));
  const faults: string[] = [];
  for (const endpoint of order) {
    try {
      const reply = await endpoint.ask({
        signal,
        patienceMs: endpoint === order.at(-1) ? timeoutMs : PATIENCE_WITH_FALLBACK_MS,
        prepare: () => {
          relay.discard();
          return withinBudget(task, request);
        },
        onText: (delta) => relay.push(delta),
        mayRetry: () => !relay.started,
      });
      task.spend(reply.usage);
      await relay.end();
      return { model: endpoint.model, turn: finished(task, endpoint.model, reply) };
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      faults.push(error.message);
      if (!relay.started) continue;
      // The caller has seen part of an answer. Only a new attempt at the step takes that back.
      cuts.set(key, [...cut, endpoint.model], REMEMBER_CUTS_MS);
      throw error;
    }
  }
  throw new ModelFailed(faults.join(" "), "unavailable");
}

function withinBudget(task: AgentTask, request: ModelRequest): ModelRequest {
  if (task.tokensLeft <= 0) throw new ModelFailed("The token budget is spent.", "budget");
  return { ...request, maxTokens: Math.min(request.maxTokens, task.tokensLeft) };
}

function finished(task: AgentTask, model: string, { turn, halt }: ModelReply): AssistantTurn {
  if (!halt) return turn;
  const detail = halt.detail.slice(0, 300);
  if (halt.reason === "refused") throw new ModelFailed(`${model} refused to answer (${detail}).`, "refused", turn.text);
  if (task.tokensLeft <= 0) throw new ModelFailed("The token budget ran out in mid-answer.", "budget", turn.text);
  throw new ModelFailed(`The answer of ${model} was truncated (${detail}).`, "truncated", turn.text);
}

function fingerprint(task: AgentTask, endpoints: Endpoint[], request: ModelRequest): string {
  const identity = [task.caller, task.agent, endpoints.map(({ address }) => address), request];
  return Bun.CryptoHasher.hash("sha256", JSON.stringify(identity), "base64");
}
