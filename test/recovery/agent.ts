import { appendFileSync, existsSync } from "node:fs";
import { type AgentTask, agent } from "../../workers/index.ts";

const note = (task: AgentTask, what: string) =>
  appendFileSync("trail", `${JSON.stringify({ text: task.text, what, worker: process.env.WORKER_ID })}\n`);

const step = (task: AgentTask, name: string, body: () => unknown = () => task.write(`${name} `)) =>
  task.step(name, () => {
    note(task, name);
    return body();
  });

/** Ignores the task's signal, as careless agent code would. */
async function gate() {
  while (!existsSync("open")) await Bun.sleep(10);
}

/** The first word of a task's text picks what it does. */
const behaviours: Record<string, (task: AgentTask) => Promise<unknown>> = {
  quick: (task) => step(task, "only"),

  async gated(task) {
    await step(task, "one");
    await step(task, "two", async () => {
      await task.write("two-");
      await gate();
      await task.write("done ");
      note(task, "passed");
    });
    await step(task, "three");
  },

  poison: (task) => step(task, "only", () => existsSync("cured") || process.kill(process.pid, "SIGKILL")),

  async nap(task) {
    await step(task, "before");
    await task.sleep("nap", "2s");
    await step(task, "after");
  },

  async nested(task) {
    const depth = Number(task.text.split(" ")[1]);
    await step(task, "before", () => {});
    const reply = await (depth === 0 ? task.ask("ok", "Go on?") : task.call("down", "probe", `nested ${depth - 1}`));
    await step(task, "after", () => {});
    return `${depth}:${reply?.text}`;
  },

  chore: (task) => step(task, "only", () => gate().then(() => Bun.sleep(50))),

  async parent(task) {
    await task.call("child", "probe", "quick child");
    await step(task, "after");
  },
};

export default agent({ name: "probe", description: "Does what the recovery tests need." }, async (task) => {
  const result = await behaviours[task.text.split(" ")[0]!]!(task);
  return typeof result === "string" ? result : undefined;
});
