import { agent } from "a2a-mesh";
import card from "../../agent-cards/security.json";
import { changeOrAdded } from "../common/change.ts";
import type { Review } from "../common/finding.ts";

async function setup(): Promise<void> {
  const { checkSettings } = await import("./check.ts");
  await checkSettings();
}

export default agent({ ...card, setup }, async (task): Promise<Review> => {
  const change = await changeOrAdded(task);
  const review = await task.step("rules", async () => {
    const { checkSecurity } = await import("./check.ts");
    return checkSecurity(change, { data: task.data, signal: task.signal, status: (text) => task.status(text) });
  });
  task.status(`Security findings: ${review.findings.length}`);
  return review;
});
