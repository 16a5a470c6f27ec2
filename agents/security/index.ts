import { agent, checkModelSettings } from "a2a-mesh";
import card from "../../agent-cards/security.json";
import { changeOrAdded } from "../common/change.ts";
import type { Review } from "../common/finding.ts";
import { type Specialty, withModelFindings } from "../common/model-review.ts";

const specialty: Specialty = {
  instructions: `You review a change for security faults that pattern rules miss: absent or weakened authentication and
authorization, untrusted input that reaches a dangerous call over several lines, checks that were removed, races, and
leaks of sensitive data.`,
  async rules(change) {
    const { checkSecurity } = await import("./check.ts");
    return checkSecurity(change);
  },
};

async function setup(): Promise<void> {
  const { checkSettings } = await import("./check.ts");
  await checkSettings();
  await checkModelSettings(card.name);
}

export default agent({ ...card, setup }, async (task): Promise<Review> => {
  const change = await changeOrAdded(task);
  const byRules = await task.step("rules", async () => {
    const { checkSecurity } = await import("./check.ts");
    return checkSecurity(change, { data: task.data, signal: task.signal, status: (text) => task.status(text) });
  });
  const review = await withModelFindings(task, change, byRules, specialty);
  task.status(`Security findings: ${review.findings.length}`);
  return review;
});
