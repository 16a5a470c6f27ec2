import { describe } from "bun:test";
import { findLavinMq, startLavinMq } from "../../scripts/local-broker/lavinmq.ts";
import { answers } from "../../scripts/local-broker/ports.ts";
import { findRabbitMq, startRabbitMq } from "../../scripts/local-broker/rabbitmq.ts";
import { deleteNamespace } from "../../shared/broker/amqp-topology.ts";
import { reportMissing } from "./needs.ts";

const LOCAL_URL = "amqp://127.0.0.1:5672";
const BUILT_IN_AGENTS = ["coordinator", "security", "compliance", "research", "writer"];

/** Starts a broker that a test may kill, freeze or block. Undefined when none is installed. */
export const startPrivateBroker = findRabbitMq() ? startRabbitMq : findLavinMq() ? startLavinMq : undefined;

/** `AMQP_URL`, which may list several. One started here is stopped, and its data removed, when the run ends. */
export const amqpUrl: string | undefined =
  process.env.AMQP_URL?.trim() || ((await answers(LOCAL_URL)) ? LOCAL_URL : (await startPrivateBroker?.())?.url);

export const amqpUrls: string[] = amqpUrl?.split(",").map((url) => url.trim()) ?? [];

/** A suite that needs a broker, which it shares with others and must not disturb. */
export function describeAmqp(name: string, body: (url: string) => void): void {
  if (amqpUrl) describe(name, () => body(amqpUrl));
  else reportMissing(name, "it needs a broker. Set AMQP_URL, or install RabbitMQ or LavinMQ");
}

/** A suite that starts a broker of its own. */
export function describePrivateBroker(name: string, body: (start: typeof startRabbitMq) => void): void {
  if (startPrivateBroker) describe(name, () => body(startPrivateBroker));
  else reportMissing(name, "it starts a broker of its own. Install RabbitMQ or LavinMQ");
}

export interface Namespace extends AsyncDisposable {
  name: string;
  /** Call it once all who use the namespace have stopped, or they will create it again. */
  remove(): Promise<void>;
}

/** `await using namespace = freshNamespace(["echo"])`. Removal covers these agents' queues and the built-in ones'. */
export function freshNamespace(agentNames: string[] = []): Namespace {
  const name = `test-${crypto.randomUUID().slice(0, 13)}`;
  const remove = async () => {
    const attempts: unknown[] = [];
    for (const url of amqpUrls) {
      try {
        return await deleteNamespace(url, name, [...BUILT_IN_AGENTS, ...agentNames]);
      } catch (error) {
        attempts.push(error);
      }
    }
    if (attempts.length > 0) throw new AggregateError(attempts, `Could not remove the namespace ${name}.`);
  };
  return { name, remove, [Symbol.asyncDispose]: remove };
}
