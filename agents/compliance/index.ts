import { agent, checkModelSettings, tool } from "a2a-mesh";
import { z } from "zod";
import card from "../../agent-cards/compliance.json";
import { type Change, changeOrAdded } from "../common/change.ts";
import type { Review } from "../common/finding.ts";
import { type Specialty, withModelFindings } from "../common/model-review.ts";
import { loadPolicy } from "../common/policy.ts";

const specialty: Specialty = {
  instructions: `You review a change for compliance faults that pattern rules miss: personal data that is newly collected,
logged, kept or sent to a third party, consent or deletion that is bypassed, and code taken from elsewhere without its
licence or notice. Security faults are another reviewer's job.`,
  rules,
  tools: [
    tool({ name: "read_policy", description: "Gives the review policy.", input: z.object({}) }, () => loadPolicy()),
  ],
};

async function rules(change: Change, signal?: AbortSignal): Promise<Review> {
  const { checkCompliance } = await import("./check.ts");
  return checkCompliance(change, await loadPolicy(), signal);
}

async function setup(): Promise<void> {
  await loadPolicy();
  await checkModelSettings(card.name);
}

export default agent({ ...card, setup }, async (task): Promise<Review> => {
  const change = await changeOrAdded(task);
  const byRules = await task.step("rules", () => {
    task.status("Checking licences, personal data and protected paths");
    return rules(change, task.signal);
  });
  const review = await withModelFindings(task, change, byRules, specialty);
  task.status(`Compliance findings: ${review.findings.length}`);
  return review;
});
