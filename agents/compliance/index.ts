import { agent } from "a2a-mesh";
import card from "../../agent-cards/compliance.json";
import { changeOrAdded } from "../common/change.ts";
import type { Review } from "../common/finding.ts";
import { loadPolicy } from "../common/policy.ts";

async function setup(): Promise<void> {
  await loadPolicy();
}

export default agent({ ...card, setup }, async (task): Promise<Review> => {
  const change = await changeOrAdded(task);
  const review = await task.step("rules", async () => {
    task.status("Checking licences, personal data and protected paths");
    const { checkCompliance } = await import("./check.ts");
    return checkCompliance(change, await loadPolicy(), task.signal);
  });
  task.status(`Compliance findings: ${review.findings.length}`);
  return review;
});
