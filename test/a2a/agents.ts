import { agent, Fatal } from "../../workers/index.ts";

const define = (name: string, run: Parameters<typeof agent>[1], card = {}) =>
  agent({ name, description: `The ${name} of these tests.`, ...card }, run);

export const echo = define("echo", (task) => task.text, {
  skills: [{ id: "echo", name: "Echo", description: "Says it back.", tags: ["Mirror", "text"] }],
});

/** Tells what reached it, and gives its first file back. */
export const inspector = define("inspector", async (task) => {
  if (task.files[0]) task.artifact("copy", task.files[0]);
  return {
    text: task.text,
    data: task.data,
    files: await Promise.all(task.files.map(async (file) => `${file.name} ${(await file.bytes()).toHex()}`)),
    references: task.references.map(({ text }) => text),
    history: task.history.map(({ text }) => text),
    metadata: task.metadata,
    caller: task.caller,
  };
});

export const narrator = define("narrator", async (task) => {
  task.status("Thinking");
  task.spend({ input: 3, output: 4 });
  for (const word of ["one ", "two ", "three"]) await task.step(word, () => task.write(word));
});

export const asker = define("asker", async (task) => `Hello, ${(await task.ask("name", "Who is there?"))?.text}`);

export const sleeper = define("sleeper", (task) => task.sleep("nap", "1h"));

export const parent = define("parent", async (task) => (await task.call("child", task.text, "go")).text);

export const failer = define("failer", () => {
  throw new Fatal("Out of paper");
});

export const picky = define("picky", (task) => task.text, {
  defaultInputModes: ["text/*", "application/pdf"],
  extensions: [{ uri: "urn:test:required", required: true }, { uri: "urn:test:optional" }],
});

export const agents = [echo, inspector, narrator, asker, sleeper, parent, failer, picky];
