import { type AgentTask, agent, Fatal } from "a2a-mesh";
import { z } from "zod";
import card from "../../agent-cards/writer.json";
import { dataPart } from "../common/parts.ts";
import { research } from "../common/passage.ts";
import { answerReport, type Report, reviewReport } from "../common/report.ts";
import { maskSecrets } from "../common/secrets.ts";
import { verdict } from "../common/verdict.ts";

const USAGE = "Send a verdict as a data part, or a question as text with the research agent's passages as a data part.";

export default agent(card, async (task) => {
  const report = await outline(task);
  if (!report) return `I write reports from other agents' results. ${USAGE} The coordinator gathers both for you.`;
  task.status("Writing the report");
  await task.step("opening", () => task.write(report.opening));
  await task.step("sections", async () => {
    for (const section of report.sections) await task.write(section);
  });
});

async function outline(task: AgentTask): Promise<Report | undefined> {
  const review = dataPart(task, verdict);
  const sources = dataPart(task, research);
  if (review) return reviewReport(review, sources);
  if (sources) return answerReport(await maskSecrets(task.text), sources);
  const { error } = verdict.safeParse(task.data[0]);
  if (task.data.length > 0 && error) throw new Fatal(`${USAGE} This is no verdict: ${z.prettifyError(error)}`);
  return undefined;
}
