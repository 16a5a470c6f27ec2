import { agent } from "a2a-mesh";
import card from "../../agent-cards/coordinator.json";
import { loadPolicy } from "../common/policy.ts";
import { answerQuestion } from "./answer.ts";
import { introduction } from "./introduction.ts";
import { readRequest } from "./request.ts";
import { reviewChange } from "./review.ts";

async function setup(): Promise<void> {
  await loadPolicy();
}

export default agent({ ...card, setup }, async (task) => {
  const request = await task.step("read", () => readRequest(task));
  if (request.kind === "change") return reviewChange(task, request, []);
  if (request.kind === "question") return answerQuestion(task, request.prose, []);
  return introduction(await task.agents());
});
