import { type AgentTask, agent, checkModelSettings, hasModel } from "a2a-mesh";
import card from "../../agent-cards/research.json";
import { readChange } from "../common/change.ts";
import { withModelPassages } from "../common/model-research.ts";
import type { Passage, Research } from "../common/passage.ts";
import { prepareKnowledge } from "./knowledge.ts";
import type { Library } from "./library.ts";
import { findPassages, openLibrary } from "./search.ts";

async function setup(): Promise<void> {
  await prepareKnowledge();
  await checkModelSettings(card.name);
}

export default agent({ ...card, setup }, async (task): Promise<Research> => {
  const byKeyword = await task.step("search", () => {
    task.status("Searching the sources");
    return findPassages(task);
  });
  const found = hasModel(task.agent) ? await searchFurther(task, byKeyword) : byKeyword;
  task.status(`Passages found: ${found.passages.length}`);
  return found;
});

async function searchFurther(task: AgentTask, found: Research): Promise<Research> {
  const change = await readChange(task);
  // Opened on first use, so that a replay fetches and indexes nothing for searches that are in the journal.
  using cleanup = new DisposableStack();
  let opening: Promise<Library> | undefined;
  const library = (): Promise<Library> => {
    opening ??= openLibrary(task, change).then((opened) => cleanup.use(opened));
    return opening;
  };
  const search = async (query: string): Promise<Passage[]> => (await library()).search(query);

  const documents = await task.step("documents", async () => (await library()).countDocuments());
  if (documents === 0 && !process.env.MESH_MCP) return found;
  return await withModelPassages(task, change, found, search);
}
