/**
 * Puts untrusted text into Markdown. Backslashes are not enough, as GitHub links URLs, mentions and issue numbers
 * after it has rendered the page. It leaves code alone, so whatever could mean something goes into a code span.
 */

const INVISIBLE = /[\p{Cc}\p{Bidi_Control}\s]+/gu;
const MEANINGFUL = /[\\`*_~<>[\]|$@#]|[&:]\S|www\.|GH-\d|\b[\da-f]{7,40}\b/i;
const BLOCK_MARKER = /^([-+=:]+|\d+[.)])$/;
const WORD = /(?:`[^`]+`|\S)+/g;
const OPENERS = "(\"'“‘";
const CLOSERS = ".,;:!?)\"'”’";

export function oneLine(text: string): string {
  return text.replace(INVISIBLE, " ").trim();
}

export function clip(text: string, most: number): string {
  return text.length <= most ? text : `${text.slice(0, most - 1).toWellFormed()}…`;
}

export function code(text: string): string {
  const content = oneLine(text) || " ";
  const fence = "`".repeat(longestBacktickRun(content) + 1);
  const padding = fence.length > 1 ? " " : "";
  return `${fence}${padding}${content}${padding}${fence}`;
}

/** One line that renders as the words given, and as nothing else. Code spans in it stay code spans. */
export function inline(text: string): string {
  return oneLine(text).replace(WORD, (word, at) => (at === 0 && BLOCK_MARKER.test(word) ? code(word) : inert(word)));
}

/** Prose becomes a block quote. Anything with markup becomes a code block, so that it stays letter for letter. */
export function quotation(text: string): string {
  const prose = oneLine(text);
  if (inline(prose) === prose && !prose.includes("`")) return `> ${prose}`;
  const lines = text.split(/\r\n?|\n/).map((line) => line.replace(/(?!\t)[\p{Cc}\p{Bidi_Control}]/gu, " "));
  const fence = "`".repeat(Math.max(3, longestBacktickRun(text) + 1));
  return [`${fence}text`, ...lines, fence].join("\n");
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;
}

function inert(word: string): string {
  if (!MEANINGFUL.test(word)) return word;
  let start = 0;
  let end = word.length;
  while (start < end && OPENERS.includes(word.charAt(start))) start++;
  while (end > start && CLOSERS.includes(word.charAt(end - 1))) end--;
  if (start === end) return code(word);
  const core = word.slice(start, end);
  return word.slice(0, start) + code(/^`([^`]+)`$/.exec(core)?.[1] ?? core) + word.slice(end);
}

function longestBacktickRun(text: string): number {
  return (text.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length), 0);
}
