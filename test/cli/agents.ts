import { type AgentTask, agent, Fatal } from "../../workers/index.ts";

const define = (name: string, run: (task: AgentTask) => unknown, options = {}) =>
  agent({ name, description: `The ${name} of these tests.`, ...options }, run);

export const HOSTILE = "a\x1b]0;title\x07\x1b[2J\x9b31m\rb\u202e";

/** Lets a test decide when an agent goes on. */
export const gates = new Map<string, PromiseWithResolvers<void>>();
export function gate(name: string) {
  if (!gates.has(name)) gates.set(name, Promise.withResolvers());
  return gates.get(name)!;
}

export const agents = [
  define("echo", (task) => task.text),
  define("inspector", async (task) => ({
    text: task.text,
    data: task.data,
    files: await Promise.all(task.files.map(async (file) => `${file.name} ${(await file.bytes()).toHex()}`)),
    context: task.contextId,
    metadata: task.metadata,
  })),
  define("reviser", async (task) => {
    await task.write("first draft\n");
    await task.sleep("think", "10ms");
    return "final text";
  }),
  define("teller", async (task) => {
    await task.write("one\ntw");
    task.status("Before");
    await gate(task.text).promise;
    task.status("After");
    await task.write("o\nthree");
  }),
  define("lead", async (task) => {
    await Promise.all([task.call("a", "teller", task.text, { streamTo: "result" }), task.call("b", "helper", "")]);
  }),
  define("helper", (task) => task.status("Helping")),
  define("asker", async (task) => `Hello, ${(await task.ask("name", "Who is there?"))?.text}`),
  define("hostile", async (task) => {
    task.status(HOSTILE);
    await task.sleep("pause", "150ms");
    task.artifact("../../escape", new File(["bytes"], "../../.profile"));
    task.artifact("result", HOSTILE);
    throw new Fatal(HOSTILE);
  }),
  define("flaky", (task) => (gates.has(task.text) ? "Mended" : Promise.reject(new Error("Out of paper"))), {
    attempts: 1,
  }),
];
