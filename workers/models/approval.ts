import type { AgentTask, Content } from "../task.ts";

export interface Approval {
  approved: boolean;
  /** The caller who answered. */
  by: string;
  /** When, as an ISO time. */
  at: string;
}

const YES = /^(?:i )?(?:y|yes|ok|okay|approved?|accept(?:ed)?|allow(?:ed)?|lgtm|go ahead)(?: it| this| please)?$/;
const NO =
  /^(?:i )?(?:n|no|block(?:ed)?|reject(?:ed)?|deny|denied|refused?|(?:do not|don't) approve|not approved)(?: it| this| thanks)?$/;
const HEDGE =
  /\?|n't\b|\b(?:but|if|unless|except|once|after|when|until|only|provided|not|no|never|wait|maybe|block\w*|reject\w*|deny)\b/;
const HINT = 'Answer "approve" or "reject".';

/** Pauses the task until its caller gives a clear yes or no. An unclear answer is asked again. */
export async function askApproval(task: AgentTask, name: string, question: string): Promise<Approval> {
  for (let round = 1; ; round++) {
    const preface = round === 1 ? "" : "That was not a clear yes or no.\n\n";
    const answer = await task.ask(`${name}:${round}`, `${preface}${question} ${HINT}`);
    const approved = answer && readConsent(answer);
    if (answer && approved !== undefined) return { approved, by: answer.by, at: answer.at };
  }
}

/** The first clause decides, and a reason may follow. A yes with a condition is no yes. */
export function readConsent({ text, data }: Content): boolean | undefined {
  const [part] = data;
  if (typeof part === "object" && part && "approved" in part && typeof part.approved === "boolean") {
    return part.approved;
  }
  const answer = text.trim().toLowerCase().replaceAll("’", "'").replaceAll('"', "");
  const [first = "", ...rest] = answer.split(/[,.;:!\n—]| - /).map((clause) => clause.trim());
  if (NO.test(first)) return rest.some((clause) => YES.test(clause)) ? undefined : false;
  // "OK" may only mean that the question was heard, so a remark after it leaves the matter open.
  if (/^ok(?:ay)?$/.test(first)) return rest.every((clause) => !clause || YES.test(clause)) || undefined;
  return YES.test(first) && !HEDGE.test(rest.join(" ")) ? true : undefined;
}
