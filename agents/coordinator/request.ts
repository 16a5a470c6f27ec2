import type { Content } from "a2a-mesh";
import { type Change, changeOrAdded, isScannerReport, readChange } from "../common/change.ts";
import { clip } from "../common/markdown.ts";
import { maskSecrets } from "../common/secrets.ts";
import type { Verdict } from "../common/verdict.ts";

const MAX_PROSE = 4000;
const MAX_LISTED = 50;

/** What the caller wants. It is small and has secrets masked, as it goes into the journal and into prompts. */
export type Request = ChangeRequest | { kind: "question" | "greeting" | "other"; prose: string };

export interface ChangeRequest {
  kind: "change";
  prose: string;
  size: NonNullable<Verdict["change"]>;
  /** The first of the changed files. */
  paths: string[];
  problems: string[];
  notes: string[];
}

const GREETING = /^(?:(?:hi|hello|hey|greetings|good (?:morning|afternoon|evening))(?: there)?\b[\s,.!]*)?/i;
const COURTESY = /^(?:(?:please|(?:can|could|would|will) you)\b[\s,]*)*/i;
const REVIEW_VERB = /^(?:review|audit|scan|check)\b/i;
const REVIEW_WISH =
  /\b(?:security|code|compliance) (?:review|audit|scan)\b|\b(?:this|these|it)(?: \w+){0,2} (?:safe|secure|vulnerable|insecure|ok(?:ay)? to (?:merge|ship))\b|\bany (?:\w+ )?(?:issues|problems|bugs|vulnerabilities|secrets)\b/i;
const FENCED = /```.*?(?:```|$)/gs;
/** After a colon or a line break: a call, an assignment, or a secret. */
const PASTED_CODE = /(?::\s|\n).*?(?:\w\(|[\w\]] ?:?= ?\S|\[masked\])/;
/** Prose documents are material for a question, and something that should have been a diff is no code. */
const SOURCE_FILE = /\.(?!(?:diff|patch|txt|mdx?|markdown|rst|pdf|docx|html?)$)\w+$|(?:Docker|Container|Make)file$/i;
const QUESTION_OPENER =
  /^(?:wh(?:at|o|om|ose|en|ere|y|ich)|how|is|are|do|does|did|can|should|must|may|explain|describe|summari[sz]e|compare|define|research|find|search|look up|list|tell me|show me|write)\b/i;
const ABOUT_THE_MESH = [
  /^(?:help(?: me)?|how are you(?: doing| today)?|who are you|what are you|what is this|are you there)\W*$/i,
  /^(?:tell me )?(?:what|how) (?:else )?(?:can|do) (?:you|(?:this|the) (?:mesh|agent)) (?:do|help|offer|work)(?: for me| me| me with| with)?(?: today)?(?:\W*$|\?)/i,
  /^(?:review|audit|scan|check) (?:this|my|our|the) (?:changes?|code|commit|diff|patch|pr|pull request)\W*$/i,
  /^(?:tell me|show me|explain) (?:what you (?:can )?do|about yourself)\W*$/i,
  /^(?:what are|list|describe|show me|tell me) (?:your|the mesh's) (?:capabilities|skills|agents)\W*$/i,
  /^(?:what|which) (?:agents|skills|capabilities) (?:are (?:there|available)|do you have)\W*$/i,
];

export async function readRequest(content: Content): Promise<Request> {
  const change = await readChange(content);
  if (change) return summarize({ ...change, notes: [...change.notes, ...unreviewed(change)] });
  const prose = await excerpt(content.text);
  const gist = prose.replace(GREETING, "").replace(COURTESY, "");
  if (wantsReview(gist, content)) return summarize(await changeOrAdded(content));
  if (!/[\p{L}\p{N}]/u.test(gist) || ABOUT_THE_MESH.some((pattern) => pattern.test(gist)))
    return { kind: "greeting", prose };
  return { kind: isQuestion(gist, content) ? "question" : "other", prose };
}

/** Code that is no diff is reviewed if the words around it ask for that, or if there are none. */
function wantsReview(gist: string, { text, files }: Content): boolean {
  const holdsCode = text.includes("```") || files.some(isSource);
  if (REVIEW_VERB.test(gist)) return holdsCode || PASTED_CODE.test(gist);
  const words = gist.replace(FENCED, " ");
  return holdsCode && (words.trim() === "" || REVIEW_WISH.test(words));
}

function isSource(file: File): boolean {
  return SOURCE_FILE.test(file.name) && !isScannerReport(file);
}

/** Whoever attaches a source file beside a diff may think that it is reviewed too. */
function unreviewed({ attachments }: Change): string[] {
  const names = attachments
    .filter(isSource)
    .slice(0, MAX_LISTED)
    .map(({ name }) => name);
  return names.length > 0 ? [`Only the diff was reviewed, not the files attached beside it: ${names.join(", ")}.`] : [];
}

function isQuestion(gist: string, { files }: Content): boolean {
  if (files.length > 0 || /https?:\/\//.test(gist)) return true;
  return QUESTION_OPENER.test(gist) || /[?？؟]/.test(gist);
}

async function summarize({ files, prose, problems, notes }: Change): Promise<ChangeRequest> {
  const size = { files: files.length, added: 0, removed: 0, binaries: files.filter((file) => file.binary).length };
  for (const { lines } of files.flatMap((file) => file.hunks)) {
    for (const { kind } of lines) if (kind !== "context") size[kind]++;
  }
  const faults = files.length === 0 && problems.length === 0 ? ["The diff is empty."] : problems;
  return {
    kind: "change",
    prose: await excerpt(prose),
    size,
    paths: await Promise.all(files.slice(0, MAX_LISTED).map((file) => excerpt(file.path))),
    problems: await Promise.all(faults.map(excerpt)),
    notes: await Promise.all(notes.map(excerpt)),
  };
}

/** Masks well past the cut, as a secret cut in two would no longer be recognised. */
async function excerpt(text: string): Promise<string> {
  return clip(await maskSecrets(text.trim().slice(0, 4 * MAX_PROSE)), MAX_PROSE);
}
