import { type AgentTask, CallFailed, Fatal } from "../../workers/index.ts";

export const LIMIT = 2;
export const BUDGET = 250;

/** What a workload may do besides use its task. */
export interface Kit {
  /** Takes up to that long, on the worker's clock. */
  work(mostMs: number): Promise<void>;
  /** Takes three leases, in silence. */
  toil(): Promise<void>;
  /** True the first `times` that this task asks under that name, on whichever worker. */
  unlucky(name: string, times: number): boolean;
  killWorker(): Promise<never>;
}

/** A task's text names its workload. */
export interface Workload {
  run(task: AgentTask, kit: Kit): Promise<unknown>;
  /** The text of `result` once it has completed. */
  text?: string | RegExp;
  /** The reason that it fails with. Given `text` too, either may happen. */
  fails?: RegExp;
  agent?: "limited";
  /** Too slow or too large to be drawn at random. */
  byName?: boolean;
  options?: (now: number) => object;
}

/** A step that streams its name, letter by letter. */
function spell(task: AgentTask, kit: Kit, name: string) {
  return task.step(name, async () => {
    for (const letter of name) {
      await task.write(letter);
      await kit.work(120);
    }
    return name;
  });
}

/** The winner is noted in a step, and must be the same on every later replay. */
async function replayRace(task: AgentTask, runners: Promise<string>[]) {
  const winner = await Promise.race(runners);
  await task.write(winner);
  const noted = await task.step("note", () => winner);
  await Promise.all([...runners, task.sleep("rest", 300)]);
  await task.write(`=${noted}=${winner}`);
}

const PAGE = "x".repeat(270_000);

export const workloads: Record<string, Workload> = {
  instant: { text: "done", run: async () => "done" },

  steps: {
    text: "<abc|de|fgh>",
    async run(task, kit) {
      await task.write("<");
      await spell(task, kit, "abc");
      task.status("Half way.");
      await task.write("|");
      await spell(task, kit, "de");
      await task.write("|");
      await spell(task, kit, "fgh");
      await task.write(">");
    },
  },

  parallel: {
    text: "sum 6",
    async run(task, kit) {
      await task.write("sum ");
      const terms = await Promise.all([1, 2, 3].map((n) => task.step(`term ${n}`, () => kit.work(600).then(() => n))));
      await task.write(String(terms.reduce((sum, n) => sum + n)));
    },
  },

  replaced: {
    text: "final",
    async run(task, kit) {
      await spell(task, kit, "draft");
      return "final";
    },
  },

  quiet: {
    text: "ab",
    async run(task, kit) {
      await task.step("toil", () => task.write("a").then(kit.toil));
      await spell(task, kit, "b");
    },
  },

  /** Each page is large enough for `write` to wait for the broker. */
  pagesBesideCall: {
    byName: true,
    text: `${PAGE.repeat(2)}done`,
    async run(task) {
      const child = task.call("child", "general", "instant");
      for (let page = 0; page < 2; page++) await task.write(PAGE);
      await task.write((await child).text);
    },
  },

  pagesBesideStep: {
    byName: true,
    text: PAGE.repeat(8),
    async run(task) {
      const aside = task.step("one", () => 1).then(() => task.step("two", () => 2));
      for (let page = 0; page < 8; page++) await task.write(PAGE);
      await aside;
    },
  },

  flakyStep: {
    text: "[try ok]",
    async run(task, kit) {
      await task.write("[");
      await task.step("flaky", async () => {
        await task.write("try ");
        await kit.work(100);
        if (kit.unlucky("flaky", 2)) throw new Error("Not yet");
        await task.write("ok");
      });
      await task.write("]");
    },
  },

  flakyFunction: {
    text: "ab-cd",
    async run(task, kit) {
      await spell(task, kit, "ab");
      await task.write("-");
      if (kit.unlucky("function", 1)) throw new Error("Not yet");
      await spell(task, kit, "cd");
    },
  },

  fallback: {
    text: "plan b",
    async run(task, kit) {
      const broken = () => task.write("plan a").then(() => Promise.reject(new Fatal("No")));
      await task.step("broken", broken).catch(() => spell(task, kit, "plan b"));
    },
  },

  hopeless: { fails: /^Never$/, run: (task) => task.step("hopeless", () => Promise.reject(new Error("Never"))) },

  poison: {
    fails: /crashed or froze its worker/,
    async run(task, kit) {
      await spell(task, kit, "a");
      await task.step("poison", () => kit.work(50).then(kit.killWorker));
    },
  },

  relay: {
    text: "(<abc|de|fgh>)final",
    async run(task) {
      await task.write("(");
      await task.call("first", "general", "steps", { streamTo: "result" });
      await task.write(")");
      await task.call("second", "general", "replaced", { streamTo: "result" });
    },
  },

  /** It has more to do after the call, so it is not suspended at once. */
  hastyRelay: {
    text: "(done)",
    async run(task, kit) {
      await task.write("(");
      const child = task.call("child", "general", "instant", { streamTo: "result" });
      await task.step("meanwhile", () => kit.work(500));
      await child;
      await task.write(")");
    },
  },

  deepRelay: {
    text: "{(<abc|de|fgh>)final}",
    async run(task) {
      await task.write("{");
      await task.call("middle", "general", "relay", { streamTo: "result" });
      await task.write("}");
    },
  },

  fanOut: {
    text: "ab ab ab ab",
    async run(task) {
      const results = await Promise.all([1, 2, 3, 4].map((n) => task.call(`child ${n}`, "limited", "limited")));
      return results.map(({ text }) => text).join(" ");
    },
  },

  limited: { agent: "limited", text: "ab", run: (task, kit) => spell(task, kit, "ab").then(() => {}) },

  stepRace: {
    text: /^(\w)=\1=\1$/,
    run: (task, kit) =>
      replayRace(
        task,
        ["a", "b", "c"].map((name) => task.step(name, () => kit.work(300).then(() => name))),
      ),
  },

  waitRace: {
    text: /^(\w)=\1=\1$/,
    run: (task, kit) =>
      replayRace(task, [
        task.call("a", "general", "parallel").then(() => "a"),
        task.sleep("b", 400).then(() => "b"),
        task
          .step("c", () => kit.work(600))
          .then(() => task.sleep("d", 0))
          .then(() => "d"),
      ]),
  },

  asks: {
    text: "ab,re:one,re:two",
    async run(task, kit) {
      await spell(task, kit, "ab");
      const answers = await Promise.all([task.ask("first", "one"), task.ask("second", "two")]);
      for (const answer of answers) await task.write(`,${answer?.text}`);
    },
  },
  asksBelow: { text: "ab,re:one,re:two", run: async (task) => (await task.call("c", "general", "asks")).text },
  asksFarBelow: { text: "ab,re:one,re:two", run: async (task) => (await task.call("c", "general", "asksBelow")).text },

  unanswered: {
    text: "no answer",
    run: async (task) => (await task.ask("q", "rhetorical", { timeout: "1s" }))?.text ?? "no answer",
  },

  sleeps: {
    text: "ab zz cd",
    async run(task, kit) {
      await spell(task, kit, "ab");
      await task.write(" zz ");
      await task.sleep("nap", "2s");
      await spell(task, kit, "cd");
    },
  },

  /** Stays open while the log drops its start. */
  hibernates: {
    byName: true,
    text: "ab zz cd",
    async run(task, kit) {
      await spell(task, kit, "ab");
      await task.write(" zz ");
      await task.sleep("winter", "68s");
      await spell(task, kit, "cd");
    },
  },

  later: {
    text: "ab",
    options: (now) => ({ runAt: new Date(now + 3000).toISOString() }),
    run: (task, kit) => spell(task, kit, "ab").then(() => {}),
  },

  starts: {
    text: "ab",
    async run(task, kit) {
      await task.start("next", "general", "steps", { after: "1s" });
      await spell(task, kit, "ab");
    },
  },

  overdue: {
    fails: /^Timed out/,
    options: () => ({ timeout: "1500ms" }),
    run: (task) => task.call("slow", "general", "sleeps"),
  },

  closeCall: {
    text: "<abc|de|fgh>",
    fails: /^Timed out/,
    options: () => ({ timeout: "550ms" }),
    run: (task, kit) => workloads.steps!.run(task, kit),
  },

  impatient: {
    text: "gave up",
    run: (task) =>
      task
        .call("slow", "general", "sleeps", { timeout: "1s" })
        .catch((error) => (error instanceof CallFailed && error.timedOut ? "gave up" : Promise.reject(error))),
  },

  /** A purchase that is lost before it is recorded still counts, so there may be fewer than three. */
  budgeted: {
    text: /^\${0,3}\.$/,
    options: () => ({ budget: { tokens: BUDGET } }),
    async run(task) {
      for (let n = 0; n < 5; n++) await task.call(`buy ${n}`, "general", "buys", { streamTo: "result" });
      await task.write(".");
    },
  },

  buys: {
    text: /^\$?$/,
    run: (task, kit) =>
      task.step("buy", async () => {
        if (task.tokensLeft <= 0) return;
        task.spend({ input: 60, output: 40 });
        await kit.work(100);
        await task.write("$");
      }),
  },
};
