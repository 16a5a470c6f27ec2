import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Agent, agent, generate, ModelFailed } from "a2a-mesh";

/** An agent that passes its message to the model, and returns the answer or the failure as data. */
export function asker(options: Partial<Parameters<typeof generate<any>>[2]> = {}, name = "asker"): Agent {
  return agent({ name, description: "Asks a model." }, async (task) => {
    try {
      task.artifact("answer", (await generate(task, "ask", { prompt: task.text, ...options })) as any);
    } catch (error) {
      if (!(error instanceof ModelFailed)) throw error;
      task.artifact("answer", { reason: error.reason, message: error.message, partial: error.partial });
    }
  });
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "mesh-models-"));
  return {
    folder,
    write(name: string, content: string | Uint8Array): string {
      writeFileSync(join(folder, name), content);
      return join(folder, name);
    },
    [Symbol.dispose]: () => rmSync(folder, { recursive: true, force: true }),
  };
}

/** The fenced examples of one language in a page of the docs. */
export async function examplesIn(page: string, language: string): Promise<string[]> {
  const text = await Bun.file(join(import.meta.dir, "../../docs", page)).text();
  return [...text.matchAll(/^```(\w+)\n(.*?)^```$/gms)]
    .filter((match) => match[1] === language)
    .map((match) => match[2]!);
}

export function diffAdding(path: string, ...lines: string[]): string {
  const added = lines.map((line) => `+${line}\n`).join("");
  return `diff --git a/${path} b/${path}\n--- /dev/null\n+++ b/${path}\n@@ -0,0 +1,${lines.length} @@\n${added}`;
}
