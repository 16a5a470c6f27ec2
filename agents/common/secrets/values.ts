import type { Certainty } from "./secret.ts";

const STAND_IN = /example|placeholder|redacted|your[-_]?(?:api|key|token|secret|access)|x{6}|0{12}|\*{3}|\.{3}/i;
const STAND_IN_WORD =
  /^(?:your|sample|dummy|fake|mock|test|testing|todo|tbd|change|changeme|changeit|changethis|replace|replaceme|insert|here|masked|invalid|foo|foobar|x{3,})$/;
const TEMPLATE =
  /\$\{|^\$\(|[$%]\([\w.]+\)|\{\{|#\{|<%|\{\w*\}|^\$[A-Za-z_]\w*$|^%\w+%?$|^<.*>$|^\[.*\]$|^__\w+__$|^@\w+@$/;
const REFERENCE =
  /^(?:[a-z][a-z+]{1,15}:\/\/|arn:|urn:|sha\d{1,3}[-:]|\$2[aby]\$|\$argon2|pbkdf2|ENC[[(]|[~^<>=v]{0,2}\d+\.\d+|\.{1,2}\/|~\/|--?[a-z][a-z-]*(?:=|$))/;
/** A regular expression, or the code that follows a string which ends in "password: ". */
const CODE = /\\[dws]|\[\^|\(\?|\.[*+]|\[.{0,20}(?:a-z|A-Z|0-9)|^[),;\]}]|^\+.*\+$/;
const KEYWORD = /^(?:true|false|null|none|nil|undefined|string|required|optional|hidden|include|default|inherit)$/i;
const PIECE = /[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g;

/** "apiKey2" and "API_KEY_2" both give api, key, 2. */
export function wordsOf(text: string): string[] {
  return (text.match(PIECE) ?? []).map((word) => word.toLowerCase());
}

/** For a value in a provider's format. Only marks that a real token would not hold by chance count. */
export function isStandIn(token: string): boolean {
  return STAND_IN.test(token);
}

/** A password may be anything, so this asks only that it is not something else. */
export function gradePassword(value: string): Certainty | undefined {
  if (value.length < 6 || isNoSecret(value)) return undefined;
  if (isRandom(value, 20)) return "random";
  const mixed = /[A-Za-z]/.test(value) && /[\d!@#$%^&*+?~]/.test(value);
  if (value.length >= 8 && (mixed || isRandom(value, 12))) return "likely";
  const passphrase = /^[a-z]+(?:-[a-z]+){3,}$/.test(value) && !/pass|secret/.test(value);
  return passphrase || /^[a-z\d]+$/.test(value) ? "possible" : undefined;
}

export function gradeToken(value: string): Certainty | undefined {
  if (isNoSecret(value) || !isRandom(value, 12)) return undefined;
  if (value.length >= 20) return "random";
  return value.length >= 16 || /\d/.test(value) ? "likely" : undefined;
}

/** Mostly made of pronounceable words, as names, paths and sentences are. */
export function isWordy(value: string): boolean {
  const pieces = value.match(PIECE) ?? [];
  if (pieces.filter((piece) => /^\d/.test(piece)).length > 3 && !/[-_./:]/.test(value)) return false;
  const words = pieces.filter((piece) => piece.length >= 3 && /[aeiouy]/i.test(piece) && !/[^aeiouy]{5}/i.test(piece));
  const share = words.join("").length / pieces.join("").length;
  // Random text is seldom divided by punctuation, so a divided name needs fewer whole words.
  return share >= (value.split(/[-_./:]/).length > value.length / 9 + 1 ? 0.55 : 0.75);
}

function isRandom(value: string, leastLength: number): boolean {
  return value.length >= leastLength && new Set(value).size >= 8 && /[A-Za-z]/.test(value) && !isWordy(value);
}

function isNoSecret(value: string): boolean {
  if (/[^!-~]/.test(value) || new Set(value).size < 4) return true;
  if ([STAND_IN, TEMPLATE, REFERENCE, CODE, KEYWORD].some((pattern) => pattern.test(value))) return true;
  if (/abcdefg|01234567|12345678/i.test(value) && value.length >= 12) return true;
  const marked = wordsOf(value).some((word) => STAND_IN_WORD.test(word));
  return (marked && (value.length < 20 || isWordy(value))) || (value.includes("/") && isWordy(value));
}
