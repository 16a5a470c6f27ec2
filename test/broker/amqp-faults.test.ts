import { afterEach, beforeEach, expect, setDefaultTimeout, spyOn, test } from "bun:test";
import { type Channel, connect } from "amqplib";
import { freePort } from "../../scripts/local-broker/ports.ts";
import { AmqpBroker } from "../../shared/broker/amqp.ts";
import { describeUrl } from "../../shared/broker/amqp-connection.ts";
import { type BrokerOptions, BrokerUnavailable } from "../../shared/broker/broker.ts";
import { amqpUrls, describeAmqp, freshNamespace } from "../support/broker.ts";
import { startProxy } from "../support/proxy.ts";
import {
  failureOf,
  HOUR,
  hearing,
  links,
  reading,
  recordingLogger,
  TEST_TIMEOUT_MS,
  taking,
  until,
  whenUp,
} from "./helpers.ts";

setDefaultTimeout(TEST_TIMEOUT_MS);

test.each([
  ["amqp://user:secret@host:5672/vhost?heartbeat=5", "amqp://host:5672/vhost"],
  ["amqps://user:12/se@cret@host", "amqps://host"],
  ["amqp://localhost", "amqp://localhost"],
])("%s is shown as %s", (url, shown) => expect(describeUrl(url)).toBe(shown));

describeAmqp("AMQP faults", () => {
  const url = amqpUrls[0]!;
  let cleanUp: AsyncDisposableStack;
  let namespace: string;

  beforeEach(() => {
    cleanUp = new AsyncDisposableStack();
    namespace = cleanUp.use(freshNamespace(["a"])).name;
  });
  afterEach(() => cleanUp.disposeAsync());

  const open = (urls = [url], options: Partial<BrokerOptions> = {}) => {
    const logger = recordingLogger();
    const broker = new AmqpBroker(urls, { namespace, logMaxAgeMs: HOUR, livenessMs: 90_000, ...options }, logger);
    cleanUp.defer(() => broker.close());
    return { broker, lines: logger.lines, seen: links(broker) };
  };
  const asOperator = async (act: (channel: Channel) => Promise<unknown>) => {
    const connection = await connect(url);
    await act(await connection.createChannel());
    await connection.close();
  };

  test("with no broker it refuses at once, says so once with the remedy, and starts what was asked when it can", async () => {
    const proxy = cleanUp.use(await startProxy(url));
    proxy.cut();
    const password = crypto.randomUUID();
    const { broker, lines, seen } = open([`amqp://user:${password}@127.0.0.1:${freePort()}`, proxy.url]);
    const [log, queue, topic] = [reading(broker), taking(broker, "work.a", 1), hearing(broker, "t")];
    expect(await failureOf(broker.append("early"))).toBeInstanceOf(BrokerUnavailable);
    await until(() => lines.length >= 2);
    expect(lines[0]).toMatch(/No broker answers at amqp:\/\/127.0.0.1:\d+ \(ECONNREFUSED\).*`a2a-mesh broker`/);

    proxy.restore();
    await whenUp(broker);
    broker.signal("t", "signal");
    await Promise.all([broker.append("record"), broker.enqueue("work.a", "job")]);
    await until(() => log.records.length && queue.jobs.length && topic.heard.length);
    expect([seen, log.records, log.breaks]).toEqual([["up"], ["record"], 0]);
    expect(lines.filter((line) => line === lines[0])).toHaveLength(1);
    expect(lines.join()).not.toContain(password);
  });

  test("acks that no consumer waits for go out in one frame, with no further traffic to carry them", async () => {
    const { broker } = open();
    await whenUp(broker);
    const { jobs } = taking(broker, "work.a", 100);
    await Promise.all(["one", "two", "three"].map((job) => broker.enqueue("work.a", job)));
    await until(() => jobs.length === 3);
    let channels: Channel | undefined;
    await asOperator(async (channel) => (channels = Object.getPrototypeOf(channel)));
    using ack = spyOn(channels!, "ack");

    for (const job of jobs) job.ack();

    await until(() => ack.mock.calls.length > 0);
    expect(ack.mock.calls.map(([message, allUpTo]) => [String(message.content), allUpTo])).toEqual([["three", true]]);
  });

  test("a cut link is a break, after which all but the log's reader is restored", async () => {
    const proxy = cleanUp.use(await startProxy(url));
    const { broker, seen } = open([proxy.url]);
    const [log, queue, topic] = [reading(broker), taking(broker, "work.a", 1), hearing(broker, "t")];
    await whenUp(broker);
    await Promise.all([broker.append("before"), broker.enqueue("work.a", "job")]);
    await until(() => log.records.length && queue.jobs.length);

    const inFlight = failureOf(broker.append("in flight"));
    proxy.cut();
    expect(await inFlight).toBeInstanceOf(BrokerUnavailable);
    await until(() => seen.includes("down"));
    expect(broker.trouble).toBeString();
    const resumed = reading(broker, log.offsets[0]! + 1);

    proxy.restore();
    await until(() => queue.jobs.length === 2);
    queue.jobs[0]!.ack();
    queue.jobs[1]!.requeue();
    broker.signal("t", "signal");
    await broker.append("after");
    await until(() => resumed.records.length && topic.heard.length && queue.jobs.length === 3);
    expect(queue.jobs[1]).toMatchObject({ body: "job", redelivered: true });
    expect([seen, log.records, log.breaks, resumed.records]).toEqual([["up", "down", "up"], ["before"], 1, ["after"]]);
  });

  test("a missing confirm rejects and means trouble, until the broker answers again", async () => {
    const proxy = cleanUp.use(await startProxy(url));
    const { broker } = open([proxy.url]);
    await whenUp(broker);
    proxy.freeze();
    const failure = await failureOf(broker.append("unconfirmed"));
    expect(failure).toBeInstanceOf(BrokerUnavailable);
    expect(broker.trouble).toBe(failure!.message);
    expect(await failureOf(broker.enqueue("work.a", "refused"))).toBeInstanceOf(BrokerUnavailable);
    proxy.restore();
    await whenUp(broker);
    await broker.append("confirmed");
  });

  test("a stall of this process is not blamed on the broker", async () => {
    const { broker } = open();
    await whenUp(broker);
    const confirm = broker.append("record");
    Bun.sleepSync(3300);
    expect(await failureOf(confirm)).toBeUndefined();
  });

  test("a link that stays frozen is given up for the next URL, and its job comes back", async () => {
    const proxy = cleanUp.use(await startProxy(url));
    const { broker, seen } = open([proxy.url, url], { livenessMs: 3000 });
    const queue = taking(broker, "work.a", 1);
    await whenUp(broker);
    await broker.enqueue("work.a", "job");
    await until(() => queue.jobs.length === 1);
    proxy.freeze();
    await until(() => queue.jobs.length === 2);
    expect(seen.slice(0, 3)).toEqual(["up", "down", "up"]);
    expect(queue.jobs[1]).toMatchObject({ body: "job", redelivered: true });
  });

  test("a worker never creates the log, and can use it once a gateway has", async () => {
    const { broker: worker, seen } = open([url], { logMaxAgeMs: undefined });
    const [log, topic] = [reading(worker), hearing(worker, "t")];
    await whenUp(worker);
    expect((await failureOf(worker.append("early")))?.message).toContain("A gateway creates it");

    const { broker: gateway } = open();
    await whenUp(gateway);
    await worker.append("record");
    gateway.signal("t", "signal");
    await until(() => log.records.length && topic.heard.length);
    expect([seen, log.records]).toEqual([["up"], ["record"]]);
  });

  test("processes that start together create the same queues without losing a job", async () => {
    const brokers = Array.from({ length: 4 }, () => open().broker);
    await Promise.all(brokers.map(whenUp));
    const queues = brokers.map((broker) => taking(broker, "work.a", 10));
    await Promise.all(brokers.map((broker, index) => broker.enqueue("work.a", `job${index}`)));
    await until(() => queues.flatMap((queue) => queue.jobs).length === 4);
    expect(queues.flatMap((queue) => queue.bodies()).sort()).toEqual(["job0", "job1", "job2", "job3"]);
  });

  test("a queue deleted under a publisher is an error, and under a consumer a break; both recreate it", async () => {
    const { broker, seen } = open();
    await whenUp(broker);
    await broker.enqueue("work.a", "deleted with its queue");
    await asOperator((channel) => channel.deleteQueue(`${namespace}.work.a`));
    expect((await failureOf(broker.enqueue("work.a", "unroutable")))?.message).toContain("was deleted");

    const queue = taking(broker, "work.a", 5);
    await until(() => seen.length === 3);
    await broker.enqueue("work.a", "first");
    await until(() => queue.jobs.length === 1);
    await asOperator((channel) => channel.deleteQueue(`${namespace}.work.a`));
    await until(() => seen.length >= 5 && !broker.trouble);
    await broker.enqueue("work.a", "second");
    await until(() => queue.jobs.length === 2);
    expect(queue.bodies()).toEqual(["first", "second"]);
  });

  test("a deleted log breaks its readers, and is recreated", async () => {
    const { broker, seen } = open();
    const log = reading(broker);
    await whenUp(broker);
    await broker.append("old");
    await until(() => log.records.length);
    await asOperator((channel) => channel.deleteQueue(`${namespace}.log`));
    await until(() => log.breaks === 1 && seen.at(-1) === "up");

    await broker.append("new");
    const fresh = reading(broker);
    await until(() => fresh.records.length);
    expect(fresh.records).toEqual(["new"]);
  });

  test("a queue and a log that exist with other arguments are used as they are", async () => {
    await asOperator(async (channel) => {
      await channel.assertQueue(`${namespace}.work.a`, { arguments: { "x-queue-type": "classic", "x-max-length": 9 } });
      await channel.assertQueue(`${namespace}.log`, { arguments: { "x-queue-type": "stream", "x-max-age": "1D" } });
    });
    const { broker, seen } = open();
    const [log, queue] = [reading(broker), taking(broker, "work.a", 1)];
    await whenUp(broker);
    await Promise.all([broker.append("record"), broker.enqueue("work.a", "job")]);
    await until(() => log.records.length && queue.jobs.length);
    expect([seen, log.records, queue.bodies()]).toEqual([["up"], ["record"], ["job"]]);
  });
});
