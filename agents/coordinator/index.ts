import { agent, checkModelSettings } from "a2a-mesh";
import card from "../../agent-cards/coordinator.json";
import { loadPolicy } from "../common/policy.ts";
import { answerIfKnown, answerQuestion } from "./answer.ts";
import { introduction } from "./introduction.ts";
import { plan } from "./plan.ts";
import { readRequest } from "./request.ts";
import { reviewChange } from "./review.ts";

async function setup(): Promise<void> {
  await loadPolicy();
  await checkModelSettings(card.name);
}

export default agent({ ...card, setup }, async (task) => {
  const request = await task.step("read", () => readRequest(task));
  if (request.kind === "greeting") return introduction(await task.agents());

  const { guests, notes } = await plan(task, request);
  if (request.kind === "change") return reviewChange(task, { ...request, notes: [...request.notes, ...notes] }, guests);
  if (request.kind === "question") return answerQuestion(task, request.prose, ["research", ...guests], notes);
  if (guests.length > 0) return answerQuestion(task, request.prose, guests, notes);
  if (await answerIfKnown(task, request.prose, notes)) return undefined;
  return introduction(await task.agents());
});
