import type { AgentTask } from "a2a-mesh";
import { type Change, isScannerReport, readChange } from "../common/change.ts";
import { NO_ANSWER, type Research } from "../common/passage.ts";
import { Library, type Source } from "./library.ts";
import { changeQuery, questionQuery } from "./query.ts";
import { urlsIn, withoutCredentials, withoutUrls } from "./urls.ts";

const MAX_URLS = 10;
const MAX_NAMED_FAULTS = 20;
const PASSAGES_FOR_A_CHANGE = 5;
const COMMIT_HEADER = /^(?:commit|From) [0-9a-f]{7,64}\b/m;
/** "Write a short report on" and "in two sentences" say how to answer, not what about. */
const WISHED_FORM =
  /\b(?:write|draft|prepare|give)(?: me| us)? an? (?:\w{1,20} ){0,2}(?:report|summary|overview|note|answer) (?:on|of|about)\b|\bin (?:\w{1,20} ){1,3}(?:sentences?|paragraphs?|words|bullet points)\b|\bin (?:plain english|simple terms|detail)\b/gi;

export type Request = Pick<AgentTask, "text" | "files" | "data" | "fetch"> & Partial<Pick<AgentTask, "signal">>;

/** The passages that answer a request's question, or that bear on its change. */
export async function findPassages(request: Request): Promise<Research> {
  const change = await readChange(request);
  using library = await openLibrary(request, change);
  const { passages, notes } = change ? await bearingOn(change, library) : await answering(request.text, library);

  const named = library.unreadable.slice(0, MAX_NAMED_FAULTS);
  const unnamed = library.unreadable.length - named.length;
  for (const { source, reason } of named) notes.push(`${source} was not searched. ${reason}`);
  if (unnamed > 0) notes.push(`Further documents (${unnamed}) could not be read either.`);
  for (const source of library.guessed.slice(0, MAX_NAMED_FAULTS)) {
    notes.push(`The encoding of ${source} was guessed, so it may have been misread. Save it as UTF-8.`);
  }
  return { passages, engine: "rules", skipped: named.map(({ source }) => source), notes };
}

/** The request's attachments and URLs and the knowledge folder, ready for any number of searches. */
export async function openLibrary(request: Request, change: Change | undefined): Promise<Library> {
  const attachments = (change?.attachments ?? request.files).filter((file) => !isScannerReport(file));
  const urls = await urlsNamedByCaller(request.text, change);
  const sources: Source[] = [
    ...attachments.map((file, index) => ({ name: file.name || `attachment ${index + 1}`, open: () => file })),
    ...urls.slice(0, MAX_URLS).map((url) => ({ name: withoutCredentials(url), open: () => request.fetch(url) })),
  ];
  const library = await Library.open(sources, request.signal);
  if (urls.length > MAX_URLS) {
    library.unreadable.push({ source: `Every URL after the first ${MAX_URLS}`, reason: "Ask about the others apart." });
  }
  return library;
}

/** Around a diff, the caller's words cannot be told from a commit message, whose author must not choose what is fetched. */
async function urlsNamedByCaller(text: string, change: Change | undefined): Promise<string[]> {
  if (COMMIT_HEADER.test(text)) return [];
  const urls = urlsIn(text);
  const holdsDiff = change && urls.length > 0 && (await readChange({ text, files: [], data: [] }));
  return holdsDiff ? [] : urls;
}

type Found = Pick<Research, "passages" | "notes">;

async function bearingOn(change: Change, library: Library): Promise<Found> {
  // Having no documents is the usual case in a review, and not worth a line of its report.
  if ((await library.countDocuments()) === 0) return { passages: [], notes: [] };
  const passages = await library.search(changeQuery(change), PASSAGES_FOR_A_CHANGE);
  return { passages, notes: passages.length > 0 ? [] : ["Nothing in the sources bears on this change."] };
}

async function answering(question: string, library: Library): Promise<Found> {
  const documents = await library.countDocuments();
  if (documents === 0) {
    const note = "There are no readable sources to search. Attach documents, name a URL or set MESH_KNOWLEDGE_DIR.";
    return { passages: [], notes: [note] };
  }

  const query = questionQuery(withoutFileNames(withoutUrls(question)).replace(WISHED_FORM, " "));
  const openings = query.terms.some(({ telling }) => telling) ? [] : library.openings();
  if (openings.length > 0) {
    return {
      passages: openings,
      notes: ["The question names no subject, so these passages are how the documents begin."],
    };
  }

  const passages = await library.search(query);
  const notes = passages.length > 0 ? [] : [`${NO_ANSWER} (documents searched: ${documents}).`];
  return { passages, notes };
}

/** "According to handbook.pdf" says where to look, not what for. */
function withoutFileNames(question: string): string {
  return question.replace(/(?<![\w.-])[\w.-]{1,100}\.(?:md|txt|html?|pdf|docx)\b/gi, " ");
}
