import { afterAll, beforeAll, expect, setDefaultTimeout, test } from "bun:test";
import type { ConfirmChannel } from "amqplib";
import { textOf } from "../../scripts/chaos/client.ts";
import type { BrokerNode } from "../../scripts/local-broker/node.ts";
import { describeAmqp, describePrivateBroker } from "../support/broker.ts";
import { startProxy } from "../support/proxy.ts";
import { Caller, GATED_TEXT, LONG_LEASE, SHORT_LEASE, type Stage, stage } from "./stage.ts";

setDefaultTimeout(180_000);

const ACK_TIMEOUT_MS = 8000;
/** RabbitMQ cannot start a queue again that it made just before a `kill -9`, and gives no sign of when that is past. */
const SETTLE_MS = 3000;

/** Leaves one task finished and one open, kills the one process of `start`, and starts it again. */
async function killAndRestart(mesh: Stage) {
  const first = await mesh.start();
  const finished = await first.caller.reaches(await first.caller.submit("quick"), "COMPLETED");
  const open = await first.caller.halfway();

  await first.kill();
  mesh.touch("open");
  const { caller } = await mesh.start();

  expect(await caller.get(finished.id)).toEqual(finished);
  expect(await caller.result(open)).toBe(GATED_TEXT);
  expect(mesh.steps()).toEqual(["one@w", "two@w", "two@w", "passed@w", "three@w"]);
}

test("after kill -9 on the embedded broker, finished tasks are there and open ones finish", async () => {
  await using mesh = stage(undefined, LONG_LEASE);
  await killAndRestart(mesh);
});

describeAmqp("a mesh on a broker", (url) => {
  test("after kill -9, finished tasks are there and open ones finish", async () => {
    await using mesh = stage(url, LONG_LEASE);
    await killAndRestart(mesh);
  });

  test("with no broker to reach, gateway and worker say so without the password, and keep trying", async () => {
    await using link = await startProxy(url.split(",")[0]!);
    await using mesh = stage(url);
    link.cut();
    const secret = new URL(link.url);
    secret.username = "someone";
    secret.password = crypto.randomUUID();
    const env = { AMQP_URL: `${secret},${link.url}` };
    const [gateway, worker] = [mesh.spawn(["server"], env), mesh.spawnWorker("w", env)];
    const caller = new Caller((await gateway.says(/listening on (\S+)/))[1]!);

    for (const process of [gateway, worker])
      await process.says(/No broker answers at amqp.*a2a-mesh broker.*Still trying/);
    await expect(caller.json("/readyz")).rejects.toThrow(/503.*broker cannot be reached/);
    link.restore();

    expect(await caller.result(await caller.submit("quick"))).toBe("only ");
    expect(JSON.stringify([gateway.output, worker.output])).not.toContain(secret.password);
  });
});

describePrivateBroker("a broker in trouble", (startBroker) => {
  let broker: BrokerNode;
  beforeAll(async () => {
    broker = await startBroker({ config: { consumer_timeout: ACK_TIMEOUT_MS } });
  });
  afterAll(() => broker[Symbol.asyncDispose]());

  test("a run that outlasts the ack timeout finishes once", async () => {
    await using mesh = stage(broker.url, SHORT_LEASE);
    const [jobs, control] = [`${mesh.namespace}.work.probe`, `${mesh.namespace}.control`];
    // LavinMQ takes the timeout only from the queue.
    const timed = { arguments: { "x-queue-type": "quorum", "x-consumer-timeout": ACK_TIMEOUT_MS } };
    await mesh.onBroker(async (channel) => {
      for (const queue of [jobs, control]) await channel.assertQueue(queue, timed);
    });
    const [{ caller }] = await Promise.all([mesh.gateway(), mesh.worker("w")]);
    const id = await caller.halfway();

    await mesh.onBroker((channel) => holdUntilTakenBack(channel, control));
    mesh.touch("open");

    expect(await caller.result(id)).toBe(GATED_TEXT);
    expect(mesh.steps()).toEqual(["one@w", "two@w", "passed@w", "three@w"]);
    expect(await caller.outcomes(id)).toEqual(["completed"]);
  });

  test("while it is frozen, blocking or dead, sends get 503 and reads work, and then all recover", async () => {
    await using mesh = stage(broker.url, SHORT_LEASE);
    const [gateway] = await Promise.all([mesh.gateway(), mesh.worker("w")]);
    const { caller } = gateway;
    const finished = await caller.reaches(await caller.submit("quick"), "COMPLETED");
    const open = await caller.halfway();
    const faults = {
      frozen: { begin: () => broker.freeze(), end: () => broker.thaw() },
      blocking: { begin: () => broker.block(), end: () => broker.unblock() },
      dead: { begin: () => broker.kill(), end: () => broker.restart() },
    };

    for (const [name, { begin, end }] of Object.entries(faults)) {
      const text = `quick while ${name}`;
      const body = JSON.stringify({ message: { messageId: text, role: "ROLE_USER", parts: [{ text }] } });
      await begin();
      try {
        const refusal = await fetch(`${gateway.url}/message:send`, { method: "POST", body });
        expect([name, refusal.status]).toEqual([name, 503]);
        expect(Number(refusal.headers.get("Retry-After"))).toBePositive();
        expect(await caller.get(finished.id)).toEqual(finished);
        expect((await caller.get(open)).status.state).toBe("TASK_STATE_WORKING");
        expect((await caller.list("probe")).map(({ id }) => id)).toContain(open);
      } finally {
        await end();
      }
      expect(await caller.result(await caller.submit(text))).toBe("only ");
      expect((await caller.list("probe")).filter(({ history }) => history?.[0]?.messageId === text)).toHaveLength(1);
    }

    mesh.touch("open");
    expect(await caller.result(open)).toBe(GATED_TEXT);
    expect(mesh.steps().filter((step) => step === "one@w")).toHaveLength(1);
  });

  test("an approval two calls deep is answered after everything was killed, and no step runs again", async () => {
    await using mesh = stage(broker.url);
    const [gateway, worker] = await Promise.all([mesh.gateway(), mesh.worker("old")]);
    const id = await gateway.caller.submit("nested 2");
    await gateway.caller.reaches(id, "INPUT_REQUIRED");
    await Bun.sleep(SETTLE_MS);

    await Promise.all([gateway.kill(), worker.kill(), broker.kill()]);
    await broker.restart();
    const [{ caller }] = await Promise.all([mesh.gateway({ MESH_DATA_DIR: "empty" }), mesh.worker("new")]);

    expect(textOf((await caller.get(id)).status.message)).toBe("Go on?");
    await caller.submit("yes", { taskId: id });
    expect(await caller.result(id)).toBe("2:1:0:yes");
    for (const depth of [0, 1, 2]) expect(mesh.steps(`nested ${depth}`)).toEqual(["before@old", "after@new"]);
  });
});

/** Shows that the ack timeout has passed, by leaving a message unacked until the broker ends the consumer. */
async function holdUntilTakenBack(channel: ConfirmChannel, queue: string) {
  const takenBack = Promise.withResolvers<void>();
  channel.on("close", takenBack.resolve);
  channel.sendToQueue(queue, Buffer.from("held"));
  await channel.consume(queue, (message) => message ?? takenBack.resolve());
  await takenBack.promise;
}
