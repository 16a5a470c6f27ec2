import type { Certainty, Secret } from "./secret.ts";
import { gradePassword, gradeToken, isWordy, wordsOf } from "./values.ts";

type Grade = (value: string) => Certainty | undefined;

/** What a name says that it holds. */
interface Meaning {
  label: string;
  grade: Grade;
  /** The name leaves no doubt, so even a plain word counts. */
  exact: boolean;
}

interface Assignment {
  operator: string;
  value: string;
  start: number;
  quoted: boolean;
  following: string;
}

const KEYWORD = /pass|pw|psw|secret|token|key|credential|auth|salt/gi;
const NAME_START = /[\w.-]{0,60}$/;
const NAME_END = /[\w-]{0,40}/y;
/** From the end of a name: a closing quote, a type, the operator, then a quoted or a bare value. */
const ASSIGNMENT = new RegExp(
  [
    /(?:\\?["'`])?\]?/,
    /(?:(?:: ?| )(?:&?str|[sS]tring|bytes|SecretStr)\??|\[\d{0,4}\])?/,
    /(?<operator>[ \t]{0,40}(?::=|=>|[=!]==?|[:=]|\|\||\?\?)[ \t]{0,40}\(?| value=|[ \t]{1,40}|\(|, ?|>)/,
    // A formatter moves a long string to the next line, which in a diff starts with a mark.
    /(?:(?<=[=:(] ?)\n[+-]?[ \t]{1,80}(?=["'`][^\s"'`]{6,2000}["'`](?! ?:)))?/,
    /(?:(?:[bru@L]|\[\]byte\()?\\?(?<quote>["'`])(?<quoted>[^\n]{0,2000}?)\\?\k<quote>|(?<bare>[^\s"'`,;<>(){}[\]\\]{6,2000}))/,
  ]
    .map((part) => part.source)
    .join(""),
  "dy",
);

const PASSWORD_NAME = /(?:password|passwd|passphrase|passcode|pswd|pwd|secret)$|^(?:pass|pw|dbpass)$/;
const TOKEN_NAME =
  /(?:token|apikey|credentials?)$|^(?:auth|authorization|(?:access|secret|private|auth|app|master)key)$/;
const KEY_PURPOSE = /^(?:api|access|private|priv|signing|encryption|master|license|auth|app|client|hmac|aes|account)$/;
const PUBLIC_PURPOSE = /^(?:public|pub|publishable|site|cache|gpg|host|page|next|continuation|idempotency|csrf)$/;
/** Names that speak about a secret, and do not hold one. */
const ABOUT =
  /^(?:url|uri|endpoint|path|file|dir|name|names|ids?|arn|ref|type|kind|len|length|size|field|label|header|prefix|hash|digest|sha|regex|pattern|format|chars|charset|alphabet|error|message|msg|text|title|hint|prompt|policy|method|mode|algorithm|version|env|var|param|selector|class|address|fingerprint|expiry|ttl|timeout)$/;

const LOCAL_HOST = /^(?:[\w-]+|127\.0\.0\.1|.*\b(?:example|test|local|invalid)\b.*)$/;
const URL_PASSWORD = /:\/\/([^\s:/@"'`]{0,100}):([^\s/@"'`]{1,200}(?:@[^\s/@"'`,;?:]{1,40})?)@([\w.-]{1,200})/dg;

/** Places that take a credential. The last group is its value. */
const SITES: [label: string, pattern: RegExp, grade: Grade][] = [
  ["Bearer token", /\bBearer ([\w.~+/-]{12,4000}={0,2})/dg, gradeToken],
  ["Token", /\bAuthorization["']?[:=,] ?["'`]?(?:token|api-?key) ([\w.~+/-]{12,4000}={0,2})/dgi, gradeToken],
  [
    "Password",
    /(?:\bauth ?= ?|(?:\blogin|BasicAuth|NetworkCredential))\(["'][^"'\n]{1,100}["'], ?["']([^"'\n]{8,200})["']/dg,
    gradeStrictly,
  ],
  [
    "Signing key",
    /\bjwt\.(?:sign|verify|encode|decode)\((?:\{[^{}\n]{0,200}\}|[\w.]{1,60}), ?["']([^"'\n]{6,200})["']/dg,
    gradePassword,
  ],
  ["Basic credential", /\bBasic ([A-Za-z0-9+/]{12,400}={0,2})/dg, gradeBasic],
  ["Password", /\bidentified (?:with \w{1,40} )?by \\?["']?([^\s"'\\;]{6,200})/dgi, gradeStrictly],
  ["Password", /\s(?:-u|--user|--proxy-user)[ =]["']?[\w.@-]{1,100}:([^\s"']{6,200})/dg, gradeStrictly],
  ["Password", /\b(?:mysql|mysqldump|sshpass|login) [^\n]{0,100}?-p ?["']?([^\s"']{8,200})/dg, gradeStrictly],
  ["Password", /\bname: \w{0,60}(?:PASSWORD|SECRET)\n[ +-]{1,60}value: ["']?([^\s"']{8,200})/dg, gradeStrictly],
  ["Token", /\bname: \w{0,60}(?:TOKEN|_KEY)\n[ +-]{1,60}value: ["']?([^\s"']{12,2000})/dg, gradeToken],
];

/** Finds secrets that have no format of their own, by where they stand. In `code`, a bare word is a variable. */
export function findCredentials(text: string, code: boolean): Secret[] {
  return [...findInUrls(text), ...findAtSites(text), ...findAssigned(text, code)];
}

function findInUrls(text: string): Secret[] {
  return [...text.matchAll(URL_PASSWORD)].flatMap((match) => {
    const [, user, password = "", host = ""] = match;
    const certainty = password === user ? undefined : gradePassword(password);
    if (certainty === "possible" && (LOCAL_HOST.test(host) || /pass|secret|token/.test(password))) return [];
    return secretAt("URL password", certainty, match.indices?.[2]);
  });
}

function findAtSites(text: string): Secret[] {
  return SITES.flatMap(([label, pattern, grade]) =>
    [...text.matchAll(pattern)].flatMap((match) => secretAt(label, grade(match.at(-1) ?? ""), match.indices?.at(-1))),
  );
}

function findAssigned(text: string, code: boolean): Secret[] {
  const secrets: Secret[] = [];
  let nameEnd = 0;
  for (const { index } of text.matchAll(KEYWORD)) {
    if (index < nameEnd) continue;
    NAME_END.lastIndex = index;
    nameEnd = index + (NAME_END.exec(text)?.[0].length ?? 0);
    const before = text.slice(Math.max(0, index - 60), index);
    const name = `${NAME_START.exec(before)?.[0]}${text.slice(index, nameEnd)}`;
    // In "${PASSWORD:?unset}" the colon belongs to the shell.
    const expansion = text.startsWith("${", nameEnd - name.length - 2) && text[nameEnd] === ":";
    const meaning = expansion ? undefined : meaningOf(name);
    const assignment = meaning && assignmentAt(text, nameEnd);
    if (!assignment) continue;
    secrets.push(...judgeAssignment(name, meaning, assignment, code));
    // Judging a long value again for every name inside it would be quadratic.
    if (assignment.value.length > 80) nameEnd = assignment.start + assignment.value.length;
  }
  return secrets;
}

function assignmentAt(text: string, position: number): Assignment | undefined {
  ASSIGNMENT.lastIndex = position;
  const match = ASSIGNMENT.exec(text);
  if (!match) return undefined;
  const { operator = "", quoted, bare = "" } = match.groups ?? {};
  const [start = 0] = match.indices?.groups?.[quoted === undefined ? "bare" : "quoted"] ?? [];
  // A query string's next parameter is no part of the value.
  const value = quoted ?? bare.split(/&\w{1,40}=/, 1)[0] ?? "";
  return { operator, value, start, quoted: quoted !== undefined, following: text.charAt(start + value.length) };
}

function judgeAssignment(name: string, meaning: Meaning, assignment: Assignment, code: boolean): Secret[] {
  const { operator, value, start, quoted, following } = assignment;
  const constant = name === name.toUpperCase();
  const assigns = /[:=|?]/.test(operator);

  if (operator.startsWith(",") && !constant) return [];
  if (!quoted) {
    const introduced = assigns || operator === ">" || (!operator.trim() && (constant || name.startsWith("-")));
    if (!introduced || /[([{]/.test(following) || isExpression(value, operator, code)) return [];
  }
  const certainty = meaning.grade(value);
  const isPassword = meaning.label === "Password";
  if (isPassword && !meaning.exact && isSlug(value)) return [];
  const literal = quoted ? assigns : constant && operator === "=";
  if (isPassword && certainty === "possible" && (!literal || !meaning.exact || echoes(name, value))) return [];
  return secretAt(meaning.label, certainty, [start, start + value.length]);
}

function meaningOf(name: string): Meaning | undefined {
  const words = wordsOf(name.slice(name.lastIndexOf(".") + 1)).filter((word) => !/^\d/.test(word));
  const last = words.at(-1) ?? "";
  if (ABOUT.test(last) || words.some((word) => PUBLIC_PURPOSE.test(word))) return undefined;
  if (PASSWORD_NAME.test(last)) return { label: "Password", grade: gradePassword, exact: last !== "pass" };
  if (words.some((word) => PASSWORD_NAME.test(word))) {
    return { label: "Password", grade: gradePassword, exact: words.slice(-2).join("") === "secretkey" };
  }
  const purposeful = words.includes("key") && wordsOf(name).some((word) => KEY_PURPOSE.test(word));
  if (purposeful || words.some((word) => TOKEN_NAME.test(word))) {
    return { label: "Token", grade: gradeToken, exact: false };
  }
  return last === "key" || last === "salt" ? { label: "Key", grade: gradeVaguely, exact: false } : undefined;
}

function isExpression(value: string, operator: string, code: boolean): boolean {
  if (/^[!&*$@]?[A-Za-z_]\w*(?:(?:\??\.|::|->)[A-Za-z_]\w*)+[!.]?$/.test(value) || /^[*&!:=]/.test(value)) return true;
  if (isSlug(value)) return true;
  // In code, only text within a string can be bare, as in "Password=…;" or "?token=…".
  return code && (operator !== "=" || isWordy(value) || !/\d/.test(value));
}

/** A name such as "reset-password-v2". */
function isSlug(value: string): boolean {
  return /^[a-z\d]+(?:[-_][a-z\d]+)+$/i.test(value) && isWordy(value) && !/\d{3}/.test(value);
}

/** As in `PASSWORD = "password"`: the name of a field, not its content. */
function echoes(name: string, value: string): boolean {
  return /^(?:my|new|old|user)?(?:pass|secret)/.test(value) || wordsOf(name).join("").includes(value);
}

function gradeStrictly(value: string): Certainty | undefined {
  const certainty = gradePassword(value);
  return certainty === "possible" ? undefined : certainty;
}

function gradeVaguely(value: string): Certainty | undefined {
  return value.length >= 16 && /^[\w+/=-]+$/.test(value) && gradeToken(value) ? "possible" : undefined;
}

function gradeBasic(value: string): Certainty | undefined {
  const password = /^[ -9;-~]+:([ -~]+)$/.exec(Buffer.from(value, "base64").toString())?.[1];
  return password === undefined ? undefined : (gradePassword(password) ?? "possible");
}

function secretAt(label: string, certainty: Certainty | undefined, range: [number, number] | undefined): Secret[] {
  if (!certainty || !range) return [];
  return [{ label, certainty, start: range[0], end: range[1] }];
}
