import { type AgentTask, askApproval } from "a2a-mesh";
import { dataPart } from "../common/parts.ts";
import { type Research, research } from "../common/passage.ts";
import { judge, loadPolicy } from "../common/policy.ts";
import { reviewReport, wholeReport } from "../common/report.ts";
import type { Verdict } from "../common/verdict.ts";
import { contributionOf, REQUIRED } from "./contribution.ts";
import { wantsApproval } from "./options.ts";
import type { ChangeRequest } from "./request.ts";
import { sarifFile } from "./sarif.ts";
import { consult, publishReport, type Reply, SPECIALISTS } from "./team.ts";

/** The verdict and the SARIF each repeat the findings, and must fit a result of 10 MiB together. */
const FINDINGS_BYTES = 2 * 1024 * 1024;
const EXCEPTED_BYTES = 256 * 1024;

export async function reviewChange(task: AgentTask, request: ChangeRequest, guests: string[]): Promise<void> {
  const team = request.size.files === 0 ? [] : [...SPECIALISTS, ...guests];
  const replies = await consult(task, team);
  const sources = sourcesIn(replies);
  let verdict = await task.step("judge", () => decide(request, replies));

  if (verdict.decision === "needs-review" && verdict.gaps.length === 0 && wantsApproval(task)) {
    const question = `${wholeReport(reviewReport(verdict))}Do you approve this change?`;
    const approval = await askApproval(task, "approval", question);
    verdict = { ...verdict, decision: approval.approved ? "approved" : "blocked", approval };
  }

  const data = sources ? [verdict, sources] : [verdict];
  const writer = await publishReport(task, { data }, () => reviewReport(verdict, sources));
  task.artifact("findings.sarif", sarifFile(verdict));
  task.artifact("verdict", { ...verdict, agents: [...verdict.agents, writer] });
}

async function decide(request: ChangeRequest, replies: Reply[]): Promise<Verdict> {
  const contributions = await Promise.all(replies.map(contributionOf));
  const unfinished = contributions.filter(({ outcome, complete }) => REQUIRED.includes(outcome.name) && !complete);
  const gaps = [...request.problems, ...unfinished.map(({ outcome }) => `The ${outcome.name} review is incomplete.`)];
  const reported = contributions.flatMap(({ findings }) => findings);
  const { decision, findings, excepted } = judge(reported, await loadPolicy());
  const listed = asManyAsFit(findings, FINDINGS_BYTES);
  return {
    decision: decision === "approved" && gaps.length > 0 ? "needs-review" : decision,
    findings: listed,
    agents: contributions.map(({ outcome }) => outcome),
    change: request.size,
    gaps,
    notes: request.notes,
    excepted: asManyAsFit(excepted, EXCEPTED_BYTES),
    omitted: findings.length - listed.length || undefined,
  };
}

function sourcesIn(replies: Reply[]): Research | undefined {
  const reply = replies.find(({ name }) => name === "research");
  return reply && "content" in reply ? dataPart(reply.content, research) : undefined;
}

function asManyAsFit<Item>(items: Item[], bytes: number): Item[] {
  let room = bytes;
  const overflow = items.findIndex((item) => {
    room -= Buffer.byteLength(JSON.stringify(item));
    return room < 0;
  });
  return overflow === -1 ? items : items.slice(0, overflow);
}
