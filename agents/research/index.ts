import { agent } from "a2a-mesh";
import card from "../../agent-cards/research.json";
import type { Research } from "../common/passage.ts";
import { prepareKnowledge } from "./knowledge.ts";
import { findPassages } from "./search.ts";

export default agent({ ...card, setup: prepareKnowledge }, async (task): Promise<Research> => {
  const found = await task.step("search", () => {
    task.status("Searching the sources");
    return findPassages(task);
  });
  task.status(`Passages found: ${found.passages.length}`);
  return found;
});
