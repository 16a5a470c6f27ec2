import type { DataKind } from "./detectors.ts";
import { wordsOf } from "./values.ts";

const LEVELS = "log|trace|debug|info|warn|warning|error|exception|fatal|critical|print|information";
const LOG_CALL = new RegExp(
  `(?:\\b(?:console|_?s?log|\\w{0,20}logger|logging|logrus|zap|fmt|System\\.(?:out|err))(?:\\(\\))?(?:\\.|->|::)(?:log)?(?:${LEVELS})(?:f|ln|w)?|(?<![\\w.])(?:print|println!?|error_log|(?:info|warn|debug|error)!))\\(`,
  "i",
);
const COMMENT = /^\s*(\/\/|#|\*|\/\*)/;
const STRING = /(["'`])(?:\\.|(?!\1)[^\\])*\1/g;
const INTERPOLATION = /\{([^{}]+)\}|(\$\w+(?:->\w+)?)/g;
const CONCEALING_CALL =
  /\b\w{0,30}(?:mask|redact|hash|sha\d|hmac|anonymi[sz]|obfuscat|encrypt|last4|len|bool)\w{0,30}\([^()]*(?:\([^()]*\)[^()]*)?\)/gi;
/** A name whose own value is passed on: not a key, not an object whose member is read, not a test. */
const VALUE_NAME = /(?<![\w$])[\w$]+(?=(?:\(\))?\s*(?:[,)}+%]|\|\||\?\?|$))/g;
const NOT_THE_VALUE =
  /^(is|has|no|num|should|use|send|valid|validate|verify|support|admin)\b|\b(masked|redacted|hashed)\b/;

const FIELDS: [DataKind, RegExp][] = [
  ["email", /\be ?mail( addr(ess)?)?$/],
  ["phone", /\b((tele)?phone( (number|no))?|mobile (number|no)|msisdn)$/],
  ["card", /\b(card (number|num|no)|credit card|cc (number|num)|cvv|cvc)$/],
  ["iban", /\biban$/],
  ["ssn", /\b(ssn|social security( number)?)$/],
];

/** The most of a line that is read, and of the lines that one call may span. */
const MAX_CALL_LENGTH = 1000;
export const MAX_CALL_LINES = 8;

export interface LoggedField {
  kind: DataKind;
  name: string;
  /** How many lines below the start of the call. */
  below: number;
}

export function startsLogCall(line: string): boolean {
  const start = line.slice(0, MAX_CALL_LENGTH);
  return start.includes("(") && LOG_CALL.test(start) && !COMMENT.test(start);
}

/** The personal fields that are passed to the logging call which starts in the first line. */
export function loggedFields(lines: string[]): LoggedField[] {
  const source = lines
    .map((line) => line.slice(0, MAX_CALL_LENGTH))
    .join("\n")
    .slice(0, MAX_CALL_LENGTH);
  const call = LOG_CALL.exec(source);
  if (!call) return [];

  const code = withoutProse(source.slice(call.index + call[0].length));
  const values = untilClosed(code)
    .replace(CONCEALING_CALL, lineBreaksOf)
    .replace(/(!|typeof )[\w$.?]+/g, "");
  return values.split("\n").flatMap((line, below) =>
    [...line.matchAll(VALUE_NAME)].flatMap(([name]) => {
      const words = wordsOf(name);
      const kind = FIELDS.find(([, pattern]) => pattern.test(words))?.[0];
      return kind && !NOT_THE_VALUE.test(words) ? [{ kind, name, below }] : [];
    }),
  );
}

/** Keeps of each string only the code it interpolates, and reads `user["email"]` as `user.email`. */
function withoutProse(code: string): string {
  return code.replace(/(?<=[\w\])])(?:\[["'](\w+)["']\]|\.get\(["'](\w+)["']\))/g, ".$1$2").replace(STRING, (text) => {
    const interpolated = [...text.matchAll(INTERPOLATION)].map(([, braced, bare]) => `${braced ?? bare},`);
    return interpolated.join("") + lineBreaksOf(text);
  });
}

function untilClosed(code: string): string {
  let depth = 1;
  for (const { 0: bracket, index } of code.matchAll(/[()]/g)) {
    depth += bracket === "(" ? 1 : -1;
    if (depth === 0) return code.slice(0, index);
  }
  return code;
}

function lineBreaksOf(text: string): string {
  return text.replace(/[^\n]/g, "");
}
