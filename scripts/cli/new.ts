import { lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, isAbsolute, normalize, resolve } from "node:path";
import { agentName } from "../../shared/profile.ts";
import { type Command, only, readArguments, UsageError } from "./command.ts";
import { print } from "./display/output.ts";
import { BUILT_IN } from "./load-agents.ts";

export const scaffold: Command = {
  usage: `Usage: a2a-mesh new <name>

Writes a working agent to <name>.ts, and its test to <name>.test.ts. It never overwrites a file.
The name may have a folder before it, as in my-agents/release-notes.`,

  async run(args) {
    const given = normalize(only(readArguments(args, {}).positionals, "the agent").replace(/\.ts$/, ""));
    const name = basename(given);
    const { error } = agentName.safeParse(name);
    if (error) throw new UsageError(`The name ${JSON.stringify(name)} ${error.issues[0]?.message}.`);
    if (BUILT_IN.includes(name)) throw new Error(`A built-in agent is named "${name}". Choose another name.`);

    const stem = isAbsolute(given) || given.startsWith("../") ? given : `./${given}`;
    const files = { [`${stem}.ts`]: agentSource(name), [`${stem}.test.ts`]: testSource(name) };
    const taken = Object.keys(files).find((path) => lstatSync(path, { throwIfNoEntry: false }));
    if (taken) throw new Error(`${taken} exists already, so nothing was written. Choose another name.`);
    mkdirSync(dirname(stem), { recursive: true });
    for (const [path, source] of Object.entries(files)) writeFileSync(path, source, { flag: "wx" });

    print(`Wrote ${Object.keys(files).join(" and ")}.

  Run it    a2a-mesh start ${stem}.ts
  Call it   a2a-mesh send --agent ${name} "one two three"
  Test it   bun test ${stem}.test.ts${isInstalledAt(dirname(stem)) ? "" : "   (once a2a-mesh is installed in this folder)"}`);
    return 0;
  },
};

function isInstalledAt(folder: string): boolean {
  const path = resolve(folder);
  const marks = ["node_modules/a2a-mesh", "scripts/a2a-mesh.mjs"];
  const found = marks.some((mark) => lstatSync(resolve(path, mark), { throwIfNoEntry: false }));
  return found || (dirname(path) !== path && isInstalledAt(dirname(path)));
}

function agentSource(name: string): string {
  return `import { agent } from "a2a-mesh";

export default agent({ name: "${name}", description: "Counts the words of a text." }, async (task) => {
  // While it waits for an answer, the task holds no worker.
  const text = task.text || (await task.ask("text", "Which text shall I count?", { timeout: "1d" }))?.text;
  if (!text) return "There was nothing to count.";

  task.status("Counting");
  // A finished step never runs again, even after a crash. Put whatever is slow, costly or random in one.
  const words = await task.step("count", () => text.match(/\\S+/g)?.length ?? 0);
  return \`Words: \${words}\`;
});
`;
}

function testSource(name: string): string {
  return `import { expect, test } from "bun:test";
import { testAgent } from "a2a-mesh/testing";
import subject from "./${name}.js";

test("counts the words it is sent", async () => {
  const result = await testAgent(subject, "one two three");
  expect(result.text).toBe("Words: 3");
});

test("asks for a text when it has none", async () => {
  const result = await testAgent(subject, "", { answers: { text: "four five" } });
  expect(result.text).toBe("Words: 2");
});

test("gives up after a day without an answer", async () => {
  const result = await testAgent(subject, "");
  expect(result.text).toBe("There was nothing to count.");
  expect(result.elapsed).toBe(24 * 60 * 60 * 1000);
});
`;
}
