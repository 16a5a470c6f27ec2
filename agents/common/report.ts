import { type Finding, SEVERITIES } from "./finding.ts";
import { clip, code, count, inline, quotation } from "./markdown.ts";
import { NO_ANSWER, type Passage, type Research } from "./passage.ts";
import type { AgentOutcome, Verdict } from "./verdict.ts";

/** With the other lists, this keeps a report inside the 65,536 characters of a GitHub comment. */
const FINDINGS_CHARS = 36_000;
const LIST_CHARS = 5000;
const RELATED_PASSAGES = 3;

const HEADINGS: Record<Verdict["decision"], string> = {
  approved: "Approved",
  "needs-review": "Needs review",
  blocked: "Blocked",
};

/** A report's opening, then the rest in sections. A model's prose, if there is any, goes between the two. */
export interface Report {
  opening: string;
  sections: string[];
}

export function wholeReport({ opening, sections }: Report): string {
  return opening + sections.join("");
}

export function reviewReport(verdict: Verdict, research?: Research): Report {
  const related = research?.passages.slice(0, RELATED_PASSAGES) ?? [];
  const sections = [
    ...findingSections(verdict),
    section("Excepted by policy", list(verdict.excepted.map(exceptionItem))),
    section("From other agents", list(verdict.agents.flatMap(remarksItem))),
    section("Related reading", related.map(citation).join("\n\n")),
    section("Not checked", list(uncheckedItems(verdict))),
    paragraph(credits(verdict.agents)),
  ];
  return {
    opening: paragraph(`## Review: ${HEADINGS[verdict.decision]}`) + paragraph(summary(verdict)),
    sections: sections.filter(Boolean),
  };
}

export function answerReport(question: string, { passages, skipped, notes }: Research): Report {
  const unread = skipped.length > 0 ? [`Skipped: ${skipped.slice(0, 20).map(name).join(", ")}.`] : [];
  const noAnswer = passages.length > 0 ? "" : (notes.find((note) => note.startsWith(NO_ANSWER)) ?? `${NO_ANSWER}.`);
  const sections = [
    paragraph(sentence(noAnswer)),
    section("What the sources say", passages.map(citation).join("\n\n")),
    section("Notes", list([...notes.filter((note) => note !== noAnswer).map(sentence), ...unread])),
  ];
  return {
    opening: paragraph(`## ${inline(clip(question, 200)) || "Answer"}`),
    sections: sections.filter(Boolean),
  };
}

function summary({ findings, omitted = 0, change, gaps, approval }: Verdict): string {
  const tally = SEVERITIES.flatMap((severity) => {
    const amount = findings.filter((finding) => finding.severity === severity).length;
    return amount > 0 ? `${amount} ${severity}` : [];
  });
  if (omitted > 0) tally.push(`${omitted} more`);
  const found =
    findings.length > 0 ? `${count(findings.length + omitted, "finding")} (${tally.join(", ")})` : "No findings";
  const scope = change ? ` in ${count(change.files, "changed file")} (+${change.added} −${change.removed})` : "";
  const sentences = [`${found}${scope}.`];
  if (gaps.length > 0) sentences.push("**The review is incomplete, so it cannot approve the change.**");
  if (approval) {
    sentences.push(`${approval.approved ? "Approved" : "Blocked"} by ${name(approval.by)} at ${name(approval.at)}.`);
  }
  return sentences.join(" ");
}

function findingSections({ findings, omitted = 0 }: Verdict): string[] {
  let room = FINDINGS_CHARS;
  let unlisted = findings.length + omitted;
  const sections = SEVERITIES.map((severity) => {
    const items: string[] = [];
    for (const finding of findings) {
      if (finding.severity !== severity || room <= 0) continue;
      const item = findingItem(finding);
      items.push(item);
      room -= item.length;
      unlisted--;
    }
    return section(severity.charAt(0).toUpperCase() + severity.slice(1), items.join("\n"));
  });
  return [...sections, unlisted > 0 ? paragraph(`Not listed here: ${count(unlisted, "more finding")}.`) : ""];
}

function findingItem(finding: Finding): string {
  const { agent, rule, cwe, policy, source, message, fix } = finding;
  const origin = [
    name(rule),
    cwe && sentence(cwe),
    policy && `policy ${name(policy)}`,
    source ? `${sentence(agent)}, from ${source === "model" ? "a model" : name(source)}` : sentence(agent),
  ];
  const lines = [`- ${place(finding)}: ${sentence(message)}`];
  if (fix) lines.push(`  - **Fix:** ${sentence(fix)}`);
  lines.push(`  - ${origin.filter(Boolean).join(" · ")}`);
  return lines.join("\n");
}

function exceptionItem({ finding, reason }: Verdict["excepted"][number]): string {
  return `${place(finding)} ${name(finding.rule)}: ${sentence(reason)}`;
}

function remarksItem({ name: agent, remarks }: AgentOutcome): string[] {
  return remarks ? [`${name(agent)}: ${inline(clip(remarks, 1000))}`] : [];
}

function uncheckedItems({ gaps, notes, agents }: Verdict): string[] {
  // What is wrong with the diff itself is noted by every agent that reads it.
  const general = new Set([...gaps, ...notes]);
  const items = [...general].map(sentence);
  for (const { name: agent, state, error, skipped, notes = [] } of agents) {
    const who = name(agent);
    if (state === "timed-out") items.push(`${who} did not answer in time.`);
    if (state === "failed") items.push(`${who} failed: ${sentence(error ?? "no reason was given.")}`);
    if (skipped.length > 0) items.push(`${who} skipped: ${sentence(skipped.join(", "))}.`);
    items.push(...notes.filter((note) => !general.has(note)).map((note) => `${who}: ${sentence(note)}`));
  }
  return items;
}

function credits(agents: AgentOutcome[]): string {
  const names = agents
    .filter((agent) => agent.state === "completed")
    .map((agent) => sentence(agent.engine ? `${agent.name} (${agent.engine})` : agent.name));
  return names.length > 0 ? `Checked by ${names.join(", ")}.` : "";
}

function citation({ source, location, quote }: Passage, index: number): string {
  const where = location ? `, ${sentence(location)}` : "";
  return `**[${index + 1}]** ${name(source)}${where}\n\n${quotation(clip(quote, 2000))}`;
}

function list(items: string[]): string {
  let room = LIST_CHARS;
  const lines: string[] = [];
  for (const item of items) {
    if (room <= 0) break;
    lines.push(`- ${item}`);
    room -= item.length;
  }
  if (lines.length < items.length) lines.push(`- And ${items.length - lines.length} more.`);
  return lines.join("\n");
}

function place({ file, line }: Finding): string {
  return code(`${clip(file, 300)}:${line}`);
}

function name(text: string): string {
  return code(clip(text, 300));
}

function sentence(text: string): string {
  return inline(clip(text, 600));
}

function section(heading: string, body: string): string {
  return body && paragraph(`### ${heading}`) + paragraph(body);
}

function paragraph(text: string): string {
  return text && `${text}\n\n`;
}
