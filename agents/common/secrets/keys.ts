import type { Secret } from "./secret.ts";
import { isStandIn, isWordy } from "./values.ts";

const HEADER = /-{4,5} ?BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY(?: BLOCK)? ?-{4,5}|PuTTY-User-Key-File-\d/g;
const LONGEST_KEY = 14_000;
/** Room before the body for fields such as "DEK-Info", and between its lines for quotes and indentation. */
const FIRST_GAP = 300;
const LINE_GAP = 120;

/** Finds private keys however their lines are quoted, escaped, indented or marked as a diff. A bare header is none. */
export function findPrivateKeys(text: string): Secret[] {
  const headers = [...text.matchAll(HEADER)];
  return headers.flatMap((header, index): Secret[] => {
    const bodyStart = header.index + header[0].length;
    const limit = Math.min(headers[index + 1]?.index ?? text.length, bodyStart + LONGEST_KEY);
    const length = bodyLength(text.slice(bodyStart, limit));
    if (length === 0) return [];
    const [start, end] = [header.index, bodyStart + length];
    return [{ label: "Private key", certainty: "certain", start, end }];
  });
}

function bodyLength(text: string): number {
  const footer = text.search(/-{4} ?END |Private-MAC/);
  const body = footer < 0 ? text : text.slice(0, footer);
  let end = 0;
  let encoded = 0;
  for (const { 0: run, index } of body.matchAll(/[A-Za-z0-9+/=]{32,}/g)) {
    if (index - end > (end === 0 ? FIRST_GAP : LINE_GAP)) break;
    if (end === 0 && (isStandIn(run.slice(0, 64)) || isWordy(run))) continue;
    end = index + run.length;
    encoded += run.length;
  }
  // The shortest real key, Ed25519, takes 64 characters. A sample's body is cut short with dots.
  if (encoded < 60 || (encoded < 200 && /\.{3}|…/.test(body.slice(0, end + 20)))) return 0;
  return footer >= 0 && footer - end <= LINE_GAP ? footer : end;
}
