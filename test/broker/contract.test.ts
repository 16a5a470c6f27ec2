import { afterEach, beforeEach, describe, expect, setDefaultTimeout, test } from "bun:test";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { AmqpBroker } from "../../shared/broker/amqp.ts";
import { type Broker, type BrokerOptions, BrokerUnavailable, MAX_MESSAGE_BYTES } from "../../shared/broker/broker.ts";
import { EmbeddedBroker } from "../../shared/broker/embedded.ts";
import { silentLogger } from "../../shared/logger.ts";
import { amqpUrls, describeAmqp, freshNamespace } from "../support/broker.ts";
import { failureOf, HOUR, hearing, links, MIB, numbered, reading, TEST_TIMEOUT_MS, taking, until } from "./helpers.ts";

setDefaultTimeout(TEST_TIMEOUT_MS);

/** One broker's storage, which can be opened again and again. */
interface Site {
  open(options: BrokerOptions): Broker;
  namespace(): string;
  remove(): Promise<void>;
}

describe("the embedded broker", () =>
  contract(() => {
    const folder = mkdtempSync(join(tmpdir(), "broker-contract-"));
    let count = 0;
    return {
      open: (options) => new EmbeddedBroker(join(folder, "broker.sqlite"), options),
      namespace: () => (count++ === 0 ? "mesh" : "MESH"),
      remove: async () => rmSync(folder, { recursive: true }),
    };
  }));

describeAmqp("the AMQP broker", () =>
  contract(() => {
    const namespaces = new AsyncDisposableStack();
    return {
      open: (options) => new AmqpBroker(amqpUrls, options, silentLogger),
      namespace: () => namespaces.use(freshNamespace(["a"])).name,
      remove: () => namespaces.disposeAsync(),
    };
  }),
);

function contract(newSite: () => Site) {
  let site: Site;
  let home: string;
  let broker: Broker;
  let seen: string[];

  const open = async (namespace = home) => {
    broker = site.open({ namespace, logMaxAgeMs: HOUR, livenessMs: 60_000 });
    seen = links(broker);
    await until(() => seen.length > 0);
  };
  const reopen = async (namespace = home) => {
    await broker.close();
    await open(namespace);
  };
  const enqueueAll = (jobs: string[], queue = "work.a") => Promise.all(jobs.map((job) => broker.enqueue(queue, job)));
  /** All that waits in the queue: a last job marks its end. */
  const leftOver = async () => {
    await broker.enqueue("work.a", "end");
    const rest = taking(broker, "work.a", 1000);
    await until(() => rest.bodies().includes("end"));
    return rest.jobs.slice(0, -1);
  };

  beforeEach(async () => {
    site = newSite();
    home = site.namespace();
    await open();
  });

  afterEach(async () => {
    await broker.close();
    await site.remove();
    expect(seen).toEqual(["up"]);
  });

  test("the log is read in order, live and from any offset, by readers that stop when told", async () => {
    const live = reading(broker);
    const records = [...numbered("record ", 3000), "", "Zażółć 日本語 🎉 \0 end"];
    await Promise.all(records.map((record) => broker.append(record)));
    await until(() => live.records.length === records.length);
    expect(live.records).toEqual(records);
    expect(live.offsets[0]).toBeOneOf([0, 1]);
    expect(live.offsets).toEqual([...new Set(live.offsets)].sort((a, b) => a - b));
    live.stop();

    const middle = reading(broker, live.offsets[1234]);
    const end = reading(broker, live.offsets.at(-1)! + 1);
    const once: string[] = [];
    const stop = broker.follow(0, { onRecord: (record) => once.push(record) && stop(), onBreak() {} });
    await broker.append("last");
    await until(() => middle.records.at(-1) === "last" && end.records.length > 0 && once.length > 0);
    expect(middle.records).toEqual([...records.slice(1234), "last"]);
    expect(middle.offsets.slice(0, -1)).toEqual(live.offsets.slice(1234));
    expect(end.records).toEqual(["last"]);
    expect(once).toEqual(["record 0"]);
    expect(live.records).toHaveLength(records.length);
  });

  test("no callback runs inside the call that caused it", async () => {
    await Promise.all([broker.append("old"), broker.enqueue("work.a", "old")]);
    const [link, log, queue, topic] = [
      links(broker),
      reading(broker),
      taking(broker, "work.a", 5),
      hearing(broker, "t"),
    ];
    broker.signal("t", "new");
    const confirms = [broker.append("new"), broker.enqueue("work.a", "new")];
    const count = () => link.length + log.records.length + queue.jobs.length + topic.heard.length;
    expect(count()).toBe(0);
    await Promise.all(confirms);
    await until(() => count() === 6);
    expect(link).toEqual(["up"]);
  });

  test("jobs come in order, no more than the prefetch at a time, and again when given back", async () => {
    await enqueueAll(numbered("job", 5));
    const { jobs, bodies } = taking(broker, "work.a", 2);
    await until(() => jobs.length === 2);
    await broker.append("a round trip, in which a third job could have come");
    expect(bodies()).toEqual(["job0", "job1"]);

    jobs[0]!.requeue();
    await until(() => jobs.length === 3);
    expect(jobs[2]).toMatchObject({ body: "job0", redelivered: true });
    jobs[1]!.ack();
    jobs[1]!.ack();
    jobs[1]!.requeue();
    await until(() => jobs.length === 4);
    expect(jobs[3]).toMatchObject({ body: "job2", redelivered: false });
  });

  test("acks in any order settle those jobs alone; the rest are back after a close", async () => {
    await enqueueAll(numbered("job", 8));
    const { jobs } = taking(broker, "work.a", 8);
    await until(() => jobs.length === 8);
    for (const index of [6, 1, 0, 4, 2]) jobs[index]!.ack();
    await reopen();
    jobs[3]!.ack();

    const back = taking(broker, "work.a", 8);
    await until(() => back.jobs.length === 3);
    expect(back.bodies().sort()).toEqual(["job3", "job5", "job7"]);
    expect(back.jobs.map((job) => job.redelivered)).toEqual([true, true, true]);
    back.stop();
    expect(await leftOver()).toEqual([]);
  });

  test("a stopped consumer gets no more, and its jobs can still be settled", async () => {
    await enqueueAll(numbered("job", 3));
    const first = taking(broker, "work.a", 2);
    await until(() => first.jobs.length === 2);
    first.stop();
    first.jobs[0]!.ack();
    first.jobs[1]!.requeue();
    const second = taking(broker, "work.a", 5);
    await until(() => second.jobs.length === 2);
    expect(second.bodies().sort()).toEqual(["job1", "job2"]);
    expect(first.jobs).toHaveLength(2);

    for (const job of second.jobs) job.ack();
    await reopen();
    expect(await leftOver()).toEqual([]);
  });

  test("consumers that are stopped and started all the time do each job once", async () => {
    const wanted = numbered("job", 600);
    const done: string[] = [];
    const start = () => {
      const stop = broker.consume("work.a", 16, (job) => {
        done.push(job.body);
        setImmediate(job.ack);
        if (done.length % 5 !== 0) return;
        stop();
        start();
      });
    };
    start();
    await enqueueAll(wanted);
    await until(() => done.length >= wanted.length);
    expect(done.sort()).toEqual(wanted.sort());
  });

  test("consumers share a queue, and start in the order asked for", async () => {
    await Promise.all([enqueueAll(numbered("job", 4)), enqueueAll(["urgent"], "urgent.a")]);
    const queues = [taking(broker, "urgent.a", 5), taking(broker, "work.a", 2), taking(broker, "work.a", 2)];
    await until(() => queues.flatMap((queue) => queue.jobs).length === 5);
    expect(queues.map((queue) => queue.jobs.length)).toEqual([1, 2, 2]);
    expect(queues[1]!.bodies()[0]).toBe("job0");
  });

  test("signals reach, in order, those who listen to the topic at that moment", async () => {
    const longTopic = "日".repeat(200);
    const [one, two, other] = [hearing(broker, "a.b"), hearing(broker, "a.b"), hearing(broker, longTopic)];
    const wildcard = hearing(broker, "a.*");
    const sent = numbered("signal", 200);
    broker.signal("nobody listens", "lost");
    for (const body of sent) broker.signal("a.b", body);
    await until(() => two.heard.length === sent.length);
    one.stop();
    broker.signal("a.b", "more");
    broker.signal(longTopic, "far");
    await until(() => other.heard.length > 0);
    expect([one.heard, two.heard, other.heard, wildcard.heard]).toEqual([sent, [...sent, "more"], ["far"], []]);

    two.stop();
    const again = hearing(broker, "a.b");
    broker.signal("a.b", "again");
    await until(() => again.heard.length > 0);
    expect(again.heard).toEqual(["again"]);
  });

  test("the largest messages pass, and a larger one is refused without a break", async () => {
    const large = "é".repeat(MAX_MESSAGE_BYTES / 2);
    const signal = "s".repeat(4 * MIB);
    const [log, queue, topic] = [reading(broker), taking(broker, "work.a", 1), hearing(broker, "t")];
    broker.signal("t", signal);
    await Promise.all([broker.append(large), broker.enqueue("work.a", large)]);
    await until(() => log.records.length && queue.jobs.length && topic.heard.length);
    expect([log.records[0] === large, queue.jobs[0]!.body === large, topic.heard[0] === signal]).not.toContain(false);

    expect(await failureOf(broker.append("é".repeat(8 * MIB + 1)))).toBeInstanceOf(RangeError);
    await broker.append("small");
  });

  test("closing sends what is buffered, then refuses; another namespace sees none of it", async () => {
    const confirms = Promise.all([broker.append("kept"), broker.enqueue("work.a", "kept")]);
    await Promise.all([broker.close(), broker.close(), confirms]);
    expect(broker.trouble).toBeString();
    expect(await failureOf(broker.append("late"))).toBeInstanceOf(BrokerUnavailable);
    expect(await failureOf(broker.enqueue("work.a", "late"))).toBeInstanceOf(BrokerUnavailable);
    broker.signal("t", "late");

    const wholeLog = async () => {
      const log = reading(broker);
      await broker.append("end");
      await until(() => log.records.includes("end"));
      return log.records;
    };
    await open(site.namespace());
    expect([await wholeLog(), await leftOver()]).toEqual([["end"], []]);
    await reopen();
    expect(await wholeLog()).toEqual(["kept", "end"]);
    expect(await leftOver()).toMatchObject([{ body: "kept", redelivered: false }]);
  });
}
