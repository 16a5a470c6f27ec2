import { join } from "node:path";
import { connect } from "amqplib";
import { freePort } from "../../local-broker/ports.ts";
import { serverUrl } from "../support/servers.ts";
import { pidsNamed } from "../support/usage.ts";
import { RABBITMQ_PROCESS } from "./mesh.ts";
import type { System } from "./system.ts";

const FLOOR = join(import.meta.dir, "../floor");

export const floor: System = {
  key: "floor",
  title: "The floor: bare HTTP to a quorum queue and back",
  async start(rig) {
    const env = { AMQP_URL: serverUrl("AMQP_URL"), QUEUE: rig.uniqueName(), PORT: freePort() };
    const connection = await connect(env.AMQP_URL);
    const channel = await connection.createChannel();
    rig.defer(() => channel.deleteQueue(env.QUEUE).finally(() => connection.close()));
    await channel.assertQueue(env.QUEUE, { durable: true, arguments: { "x-queue-type": "quorum" } });

    const gateway = rig.spawn("floor gateway", [process.execPath, join(FLOOR, "gateway.ts")], env);
    const worker = rig.spawn("floor worker", [process.execPath, join(FLOOR, "worker.ts")], env);
    await gateway.listensOn(env.PORT);
    return {
      agent: () => ({ port: env.PORT, path: "/" }),
      parts: () => ({ gateway: [gateway.pid], worker: [worker.pid], broker: pidsNamed(RABBITMQ_PROCESS) }),
    };
  },
};
