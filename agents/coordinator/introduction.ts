import type { AgentListing } from "a2a-mesh";
import { clip, code, count, inline } from "../common/markdown.ts";

const OPENING = `I review changes and answer questions from sources.

- Send a diff, as text or a file. You get a report, the findings as SARIF, and a verdict.
- Ask a question, with documents or URLs if you have them. You get an answer with citations.`;

/** What the mesh can do, from its live cards. */
export function introduction(agents: AgentListing[]): string {
  const entries = agents.map(({ name, description, skills, workers }) => {
    const staffing = workers.length > 0 ? count(workers.length, "worker") : "no worker running";
    const abilities = skills.map((skill) => `  - ${inline(clip(`${skill.name}: ${skill.description}`, 400))}`);
    return [`- ${code(name)} (${staffing}): ${inline(clip(description, 400))}`, ...abilities].join("\n");
  });
  return `${OPENING}\n\nEach agent of this mesh also answers at \`/agents/<name>\`:\n\n${entries.join("\n")}\n`;
}
