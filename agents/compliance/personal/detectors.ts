import cardValidator from "card-validator";
import { countrySpecs, isValidIBAN } from "ibantools";
import { type CountryCode, parsePhoneNumberFromString } from "libphonenumber-js/max";
import {
  isPlaceholderCard,
  isPlaceholderEmail,
  isPlaceholderIban,
  isPlaceholderPhone,
  isPlaceholderSsn,
} from "./placeholders.ts";

export type DataKind = "email" | "phone" | "card" | "iban" | "ssn";

export interface Candidate {
  text: string;
  /** The text just before it on its line. */
  before: string;
  /** Lower-case words that may say what it is: those around it, and its table's header. */
  label: string;
  inCode: boolean;
}

export interface Detector {
  kind: DataKind;
  /** Finds candidates. Every repetition in it is bounded, so that its cost is linear. */
  pattern: RegExp;
  /** Gives the value, which starts where the candidate does, if it is valid and no placeholder. */
  confirm(candidate: Candidate): string | undefined;
}

const TOP_LEVEL_DOMAIN =
  /\.(com|org|net|edu|gov|mil|int|info|biz|name|pro|dev|app|xyz|email|online|tech|cloud|site|shop|(?!js|ts|py|md|rb|sh|go|cs|gz)[a-z]{2})$/i;
/** A name that makes the number after it something other than a person's. */
const OTHER_NUMBER =
  /(?:^|[^a-z]|[a-z](?=I))(?:id|Id|ID|ids|seed|hash|nonce|time|timestamp|size|max|min|order|invoice|sku|part|serial|isbn|imei|version|ref)[^a-z0-9]{0,6}$/;

const CARD_LABEL = /\b(cards?|cc|ccn|pan|visa|mastercard|amex|maestro|credit|debit|creditcard|cardnumber)\b/;
const MAJOR_BRANDS = new Set(["visa", "mastercard", "american-express", "discover", "jcb", "diners-club"]);
const SSN_LABEL = /\b(ssns?|social security|tax id|taxpayer)\b/;
const PHONE_LABEL = /\b((tele|cell)?phones?|tel|mobile|cell|fax|call|sms|whatsapp|msisdn)\b/;
const NORTH_AMERICAN_FORMAT = /^(1[ -])?(\(\d{3}\) ?|\d{3}-)\d{3}-\d{4}$/;
const TRUNK_ZERO_COUNTRIES: CountryCode[] = ["GB", "DE", "FR", "AU", "IN"];

const email: Detector = {
  kind: "email",
  pattern:
    /(?<![\p{L}\p{N}._%+@-])[\p{L}\p{N}_][\p{L}\p{N}._%+-]{0,63}@(?:[a-zA-Z0-9-]{1,63}\.){1,5}[a-zA-Z]{2,24}(?![\w@(-])/gu,
  confirm({ text, before }) {
    const isPartOfUrl = /:\/\/[^\s/"',]*$|[/$]$/.test(before);
    const isAddress = TOP_LEVEL_DOMAIN.test(text) && !/\.\.|\.@|@v?\d+(x|\.)|@(latest|next|main|master)\./.test(text);
    return isAddress && !isPartOfUrl && !isPlaceholderEmail(text) ? text : undefined;
  },
};

const card: Detector = {
  kind: "card",
  pattern:
    /(?<![\w+/%#-]|\d[.]|\d{4} (?=\d{4} ))(?:\d{12,19}|\d{4}([ -])(?:\d{4}\1\d{4}\1\d{4}|\d{6}\1\d{4,5}))(?![\w-]|\.\d)/g,
  confirm({ text, before, label, inCode }) {
    const digits = digitsOf(text);
    if (!passesLuhn(digits) || isPlaceholderCard(digits) || OTHER_NUMBER.test(before)) return undefined;
    // A label vouches for older and smaller schemes too. Numbers from 1 on are mostly timestamps.
    if (CARD_LABEL.test(label)) return /^([2-6]|1800)/.test(digits) ? text : undefined;

    const isNumberLiteral = inCode && text === digits && /(^|[=([{,:*+<>-]|return)\s*$/.test(before);
    const { isValid, card: brand } = cardValidator.number(digits);
    const isMajorCard = isValid && MAJOR_BRANDS.has(brand?.type ?? "") && digits.length <= 16;
    return isMajorCard && !isNumberLiteral ? text : undefined;
  },
};

const iban: Detector = {
  kind: "iban",
  // The candidate is in a lookahead: it may run on into the next IBAN, which must still be found.
  pattern: /(?<![\w+/])(?=(?<value>[A-Z]{2}\d{2}(?:[ -]?[A-Z0-9]){11,31}))/gi,
  confirm({ text }) {
    const length = countrySpecs[text.slice(0, 2).toUpperCase()]?.chars;
    if (!length) return undefined;
    const last = [...text.matchAll(/\w/g)][length - 1];
    if (!last || /\w/.test(text.charAt(last.index + 1))) return undefined;

    const value = text.slice(0, last.index + 1);
    const compact = value.replace(/[ -]/g, "").toUpperCase();
    return isValidIBAN(compact) && !isPlaceholderIban(compact) ? value : undefined;
  },
};

const ssn: Detector = {
  kind: "ssn",
  pattern: /(?<![\w+/-]|\d\.)(?!000|666|9)\d{3}([ -]?)(?!00)\d{2}\1(?!0000)\d{4}(?![\w-]|\.\d)/g,
  confirm({ text, before, label }) {
    const isMeant =
      SSN_LABEL.test(label) || (text.includes("-") && !OTHER_NUMBER.test(before) && !PHONE_LABEL.test(label));
    return isMeant && !isPlaceholderSsn(digitsOf(text)) ? text : undefined;
  },
};

const phone: Detector = {
  kind: "phone",
  pattern: /(?<![\w+/)-]|\d[. ])[+(]?\d(?:[ .()-]{0,2}\d){7,14}(?![\w-]|[.:]\d)/g,
  confirm({ text, before, label }) {
    if (OTHER_NUMBER.test(before) || /^\+?\d+\.\d+$|^\d{4}-\d\d-\d\d/.test(text)) return undefined;
    for (const country of countriesToTry(text, PHONE_LABEL.test(label))) {
      const number = parsePhoneNumberFromString(text, { defaultCountry: country, extract: false });
      const type = number?.getType();
      if (number && type) return type === "TOLL_FREE" || isPlaceholderPhone(number.number) ? undefined : text;
    }
    return undefined;
  },
};

/** Any ten digits are some country's number, so a national one needs a label or the North American format. */
function countriesToTry(text: string, isLabelled: boolean): CountryCode[] {
  if (text.startsWith("+") || NORTH_AMERICAN_FORMAT.test(text)) return ["US"];
  if (!isLabelled) return [];
  return /^\(?0/.test(text) ? TRUNK_ZERO_COUNTRIES : ["US"];
}

function digitsOf(text: string): string {
  return text.replace(/\D/g, "");
}

function passesLuhn(digits: string): boolean {
  const weighted = [...digits].reverse().map((digit, place) => Number(digit) * (place % 2 === 0 ? 1 : 2));
  return weighted.reduce((sum, value) => sum + (value > 9 ? value - 9 : value), 0) % 10 === 0;
}

/** Where two claim the same text, the earlier one has it. */
export const DETECTORS: Detector[] = [email, iban, card, ssn, phone];
