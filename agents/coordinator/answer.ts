import { type AgentTask, Fatal } from "a2a-mesh";
import { dataPart } from "../common/parts.ts";
import { type Research, research } from "../common/passage.ts";
import { answerReport } from "../common/report.ts";
import { remarksOf } from "./contribution.ts";
import { consult, publishReport, type Reply } from "./team.ts";

export async function answerQuestion(
  task: AgentTask,
  question: string,
  team: string[],
  planNotes: string[],
): Promise<void> {
  const replies = await consult(task, team);
  const sources = await gather(replies, planNotes);
  // "The sources have no answer" would be untrue when nobody looked.
  if (replies.every((reply) => "failure" in reply)) throw new Fatal(sources.notes.join(" "));
  await publishAnswer(task, question, sources);
}

/** For words that may be a request, such as "our retry policy". Tells whether the sources had an answer. */
export async function answerIfKnown(task: AgentTask, words: string, planNotes: string[]): Promise<boolean> {
  const staffed = await task.step("research-staffed", async () =>
    (await task.agents()).some(({ name, workers }) => name === "research" && workers.length > 0),
  );
  if (!staffed) return false;
  const sources = await gather(await consult(task, ["research"]), planNotes);
  if (sources.passages.length === 0) return false;
  await publishAnswer(task, words, sources);
  return true;
}

async function gather(replies: Reply[], planNotes: string[]): Promise<Research> {
  const all = await Promise.all(replies.map(sourcesOf));
  return {
    passages: all.flatMap(({ passages }) => passages),
    engine: all[0]?.engine ?? "rules",
    skipped: all.flatMap(({ skipped }) => skipped),
    notes: [...all.flatMap(({ notes }) => notes), ...planNotes],
  };
}

async function publishAnswer(task: AgentTask, question: string, sources: Research): Promise<void> {
  await publishReport(task, { text: question, data: [sources] }, () => answerReport(question, sources));
}

/** An agent that answers in prose is cited as a source of its own. */
async function sourcesOf(reply: Reply): Promise<Research> {
  if ("failure" in reply) {
    return research.parse({ passages: [], notes: [`The ${reply.name} agent gave no answer: ${reply.failure.error}`] });
  }
  const found = dataPart(reply.content, research);
  if (found) return found;
  const quote = await remarksOf(reply.content);
  return research.parse({ passages: quote ? [{ source: `agent ${reply.name}`, quote, score: 0 }] : [] });
}
