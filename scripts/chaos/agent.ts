import { appendFileSync } from "node:fs";
import { agent } from "../../workers/index.ts";
import { childOf, EXECUTIONS_FILE, type Execution, LEASE_MS, scriptOf, wordsOf } from "./script.ts";

const WORD_MS = 30;

/** Notes each execution of a step in a file, and reports in a status which one the mesh recorded. */
export default agent({ name: "chaos", description: "Writes a known text, in steps." }, async (task) => {
  const pass = performance.timeOrigin + performance.now();
  const script = scriptOf(task.text);

  const recite = async (step: string, wordMs: number): Promise<void> => {
    const recorded = await task.step(step, async () => {
      const execution: Execution = { task: task.id, step, pass, worker: process.env.WORKER_ID };
      appendFileSync(EXECUTIONS_FILE, `${JSON.stringify(execution)}\n`);
      for (const word of wordsOf(task.text, step)) {
        await task.write(word);
        await Bun.sleep(wordMs);
      }
      return execution;
    });
    task.status(JSON.stringify(recorded));
  };

  await recite("first", WORD_MS);
  if (script.sleeps) await task.sleep("nap", "300ms");
  const child = script.calls ? await task.call("child", "chaos", childOf(task.text)) : undefined;
  await task.write(child ? `(${child.text}) ` : "alone ");
  await recite("second", script.lingers ? LEASE_MS : WORD_MS);
});
