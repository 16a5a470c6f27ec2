import { findLavinMq, startLavinMq } from "../../local-broker/lavinmq.ts";
import { Mesh } from "../support/mesh.ts";
import { pidsNamed } from "../support/usage.ts";
import type { Running, System } from "./system.ts";

export const RABBITMQ_PROCESS = "beam.smp";

async function startOnBroker(mesh: Mesh, brokerProcess: string): Promise<Running> {
  const { agent, child } = await mesh.gateway();
  const worker = await mesh.worker();
  return { agent, parts: () => ({ gateway: [child.pid], worker: [worker.pid], broker: pidsNamed(brokerProcess) }) };
}

export const meshOnRabbitMq: System = {
  key: "mesh",
  title: "a2a-mesh on RabbitMQ",
  start: async (rig, agents) => startOnBroker(await Mesh.open(rig, agents), RABBITMQ_PROCESS),
};

export const meshOnLavinMq: System = {
  key: "lavinmq",
  title: "a2a-mesh on LavinMQ",
  obstacle: () => (findLavinMq() ? undefined : "There is no lavinmq on the PATH."),
  async start(rig, agents) {
    // LavinMQ's own default, which the local broker otherwise improves on.
    const broker = await startLavinMq({ config: { tcp_nodelay: "false" } });
    rig.defer(() => broker[Symbol.asyncDispose]());
    return startOnBroker(await Mesh.open(rig, agents, { AMQP_URL: broker.url }, "lavinmq"), "lavinmq");
  },
};

export const meshEmbedded: System = {
  key: "embedded",
  title: "a2a-mesh on its embedded broker",
  async start(rig, agents) {
    const { agent, child } = await Mesh.embedded(rig, agents);
    return { agent, parts: () => ({ gateway: [child.pid] }) };
  },
};
