import { findCredentials } from "./secrets/credentials.ts";
import { findFormats } from "./secrets/formats.ts";
import { findPrivateKeys } from "./secrets/keys.ts";
import type { Certainty, Secret } from "./secrets/secret.ts";
import { breather } from "./text.ts";

export type { Certainty, Secret };

export const MASK = "[masked]";

/** Text is searched a window at a time, and each window sees far enough past its ends to hold any secret whole. */
const WINDOW = 65_536;
const LOOK_BEHIND = 512;
const LOOK_AHEAD = 16_384;
const SUREST_FIRST: Certainty[] = ["certain", "random", "likely", "possible"];
/** An escape such as "\n" or "%3D" would glue a letter to the token that follows it. */
const ESCAPE = /\\[nrt]|%(?:2[0267C]|3[AD]|0A)/gi;

/** Gives the secrets in order, without overlaps. With `code`, unquoted names are taken for variables. */
export async function findSecrets(text: string, { code = false } = {}): Promise<Secret[]> {
  const { findWithSecretlint } = await import("./secrets/secretlint.ts");
  const breathe = breather();
  const found: Secret[] = [];
  for (let from = 0; from < text.length; from += WINDOW) {
    const offset = Math.max(0, from - LOOK_BEHIND);
    const window = text.slice(offset, from + WINDOW + LOOK_AHEAD);
    const spaced = window.replace(ESCAPE, (sequence) => " ".repeat(sequence.length));
    const searches = [
      () => findPrivateKeys(window),
      () => findWithSecretlint(spaced),
      () => findFormats(spaced),
      () => findCredentials(window, code),
    ];
    for (const search of searches) {
      for (const secret of await search()) {
        const [start, end] = [secret.start + offset, secret.end + offset];
        if (start >= from && start < from + WINDOW) found.push({ ...secret, start, end });
      }
      await breathe();
    }
  }
  return mergeOverlaps(found);
}

/** Replaces every secret in the text. Lines stay where they are, and so do a diff's marks. */
export async function maskSecrets(text: string): Promise<string> {
  let masked = "";
  let position = 0;
  for (const { start, end } of await findSecrets(text)) {
    masked += text.slice(position, start) + maskLines(text.slice(start, end));
    position = end;
  }
  return masked + text.slice(position);
}

function maskLines(secret: string): string {
  const [, ...further] = secret.split("\n");
  return [MASK, ...further.map((line) => line.replace(/^([ +-]?).*/s, line.length > 1 ? `$1${MASK}` : "$1"))].join(
    "\n",
  );
}

/** Overlapping matches are one secret, which covers them all and is named by the surest. */
function mergeOverlaps(secrets: Secret[]): Secret[] {
  const merged: Secret[] = [];
  for (const secret of secrets.sort((a, b) => a.start - b.start)) {
    const last = merged.at(-1);
    if (!last || secret.start >= last.end) {
      merged.push(secret);
      continue;
    }
    last.end = Math.max(last.end, secret.end);
    if (SUREST_FIRST.indexOf(secret.certainty) < SUREST_FIRST.indexOf(last.certainty)) {
      Object.assign(last, { label: secret.label, certainty: secret.certainty });
    }
  }
  return merged;
}
