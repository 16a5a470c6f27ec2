import { type AgentTask, agent, checkModelSettings, Fatal, hasModel, ModelFailed } from "a2a-mesh";
import { z } from "zod";
import card from "../../agent-cards/writer.json";
import { inline } from "../common/markdown.ts";
import { dataPart } from "../common/parts.ts";
import { research } from "../common/passage.ts";
import { answerReport, type Report, reviewReport, wholeReport } from "../common/report.ts";
import { maskSecrets } from "../common/secrets.ts";
import { verdict } from "../common/verdict.ts";
import { type Assignment, answerTo, summaryOf, writeProse } from "./prose.ts";

const USAGE = "Send a verdict as a data part, or a question as text with the research agent's passages as a data part.";

export default agent({ ...card, setup: () => checkModelSettings(card.name) }, async (task) => {
  const outline = await outlineOf(task);
  if (!outline) return `I write reports from other agents' results. ${USAGE} The coordinator gathers both for you.`;
  const { report, prose } = outline;

  task.status("Writing the report");
  await task.write(report.opening);
  try {
    if (prose && hasModel(task.agent)) await writeProse(task, prose);
  } catch (error) {
    if (!(error instanceof ModelFailed)) throw error;
    // A returned report replaces what was streamed, half a sentence included.
    return `${wholeReport(report)}Written without a model. ${inline(await maskSecrets(error.message))}\n`;
  }
  for (const section of report.sections) await task.write(section);
  return undefined;
});

async function outlineOf(task: AgentTask): Promise<{ report: Report; prose?: Assignment } | undefined> {
  const review = dataPart(task, verdict);
  const sources = dataPart(task, research);
  if (review) return { report: reviewReport(review, sources), prose: summaryOf(review) };
  if (sources) {
    const question = await maskSecrets(task.text);
    return { report: answerReport(question, sources), prose: answerTo(question, sources.passages) };
  }
  const { error } = verdict.safeParse(task.data[0]);
  if (task.data.length > 0 && error) throw new Fatal(`${USAGE} This is no verdict: ${z.prettifyError(error)}`);
  return undefined;
}
