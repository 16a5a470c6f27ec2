import { afterAll, afterEach, beforeAll, expect, setDefaultTimeout, test } from "bun:test";
import { connect } from "amqplib";
import type { BrokerNode } from "../../scripts/local-broker/node.ts";
import { AmqpBroker } from "../../shared/broker/amqp.ts";
import { BrokerUnavailable } from "../../shared/broker/broker.ts";
import { describePrivateBroker } from "../support/broker.ts";
import {
  failureOf,
  HOUR,
  hearing,
  links,
  numbered,
  reading,
  recordingLogger,
  TEST_TIMEOUT_MS,
  taking,
  until,
  whenUp,
} from "./helpers.ts";

setDefaultTimeout(TEST_TIMEOUT_MS);

const ACK_TIMEOUT_MS = 2000;

describePrivateBroker("AMQP faults of the broker itself", (start) => {
  let node: BrokerNode;
  const brokers: AmqpBroker[] = [];

  beforeAll(async () => {
    node = await start({ config: { consumer_timeout: ACK_TIMEOUT_MS } });
  });
  afterEach(() => Promise.all(brokers.splice(0).map((broker) => broker.close())));
  afterAll(() => node[Symbol.asyncDispose]());

  const open = (url = node.url, namespace: string = crypto.randomUUID()) => {
    const logger = recordingLogger();
    const broker = new AmqpBroker([url], { namespace, logMaxAgeMs: HOUR, livenessMs: 90_000 }, logger);
    brokers.push(broker);
    return { broker, lines: logger.lines, seen: links(broker) };
  };

  test("a wrong password and a wrong vhost each get their own message", async () => {
    const password = crypto.randomUUID();
    const login = open(node.url.replace("//", `//guest:${password}@`));
    const vhost = open(`${node.url}/missing`);
    await until(() => login.lines.length && vhost.lines.length);
    expect(login.lines[0]).toContain(`The broker at ${node.url} refused the user name or password.`);
    expect(login.lines[0]).not.toContain(password);
    expect(vhost.lines[0]).toContain(`The broker at ${node.url}/missing refused the vhost`);
  });

  test("while publishers are blocked, publishing is refused and no job is lost", async () => {
    const { broker } = open();
    await whenUp(broker);
    await Promise.all(numbered("job", 3).map((job) => broker.enqueue("work.a", job)));
    await node.block();
    // RabbitMQ may let a first message through before it stops reading.
    await until(() => failureOf(broker.append("refused")));
    expect(await failureOf(broker.append("refused"))).toBeInstanceOf(BrokerUnavailable);

    const done: string[] = [];
    broker.consume("work.a", 1, (job) => done.push(job.body) && job.ack());
    // LavinMQ closes the channel instead of blocking, and declares no queue meanwhile: there the link stays down.
    if (node.name === "RabbitMQ") await until(() => done.length === 3);
    await node.unblock();
    await until(() => done.length === 3 && !broker.trouble);
    await broker.append("taken");
    expect(done).toEqual(numbered("job", 3));
  });

  test("a job held past the ack timeout is a break, and comes back", async () => {
    // LavinMQ 2.9.1 heeds only a queue's own timeout, and RabbitMQ 3.10 only the server's.
    const operator = await connect(node.url);
    const timeout = { "x-queue-type": "quorum", "x-consumer-timeout": ACK_TIMEOUT_MS };
    await (await operator.createChannel()).assertQueue("slow.work.a", { arguments: timeout });
    await operator.close();

    const { broker, seen } = open(node.url, "slow");
    const queue = taking(broker, "work.a", 1);
    await whenUp(broker);
    await broker.enqueue("work.a", "job");
    await until(() => queue.jobs.length >= 2);
    expect(seen.slice(0, 3)).toEqual(["up", "down", "up"]);
    expect(queue.jobs[1]).toMatchObject({ body: "job", redelivered: true });
  });

  test("after kill -9 of the broker nothing confirmed is lost, and everything is restored", async () => {
    const { broker, seen } = open();
    const [queue, topic] = [taking(broker, "work.a", 1), hearing(broker, "t")];
    await whenUp(broker);
    // RabbitMQ saves a new stream's definition on a timer, and gives no sign of it. Killed sooner, it loses the stream.
    await Bun.sleep(3000);
    await Promise.all([broker.append("record"), broker.enqueue("work.a", "job")]);
    await until(() => queue.jobs.length > 0);

    await node.kill();
    await until(() => seen.at(-1) === "down");
    queue.jobs.length = 0;
    const log = reading(broker);
    await node.restart();
    await until(() => log.records.length && queue.jobs.length);
    broker.signal("t", "signal");
    await until(() => topic.heard.length);
    expect([log.records, queue.bodies()[0]]).toEqual([["record"], "job"]);
  });
});
