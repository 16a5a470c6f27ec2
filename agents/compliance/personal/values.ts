import { type DataKind, DETECTORS } from "./detectors.ts";

const WINDOW = 8192;
/** Longer than any value with its label. */
const MARGIN = 512;
const LABEL_BEFORE = 48;
const LABEL_AFTER = 16;

export interface PersonalValue {
  kind: DataKind;
  value: string;
  start: number;
}

export interface Setting {
  /** Text from other lines that may say what the values are, such as a table's header. */
  heading?: string;
  inCode?: boolean;
}

/** The validated personal data in one line, a window at a time, so that a caller can pause in a long one. */
export function* personalValuesIn(line: string, setting: Setting = {}): Generator<PersonalValue[]> {
  for (let from = 0; from < line.length; from += WINDOW) {
    const offset = Math.max(0, from - MARGIN);
    yield valuesIn(line.slice(offset, from + WINDOW + MARGIN), setting)
      .map((found) => ({ ...found, start: found.start + offset }))
      .filter(({ start }) => start >= from && start < from + WINDOW);
  }
}

function valuesIn(source: string, { heading = "", inCode = false }: Setting): PersonalValue[] {
  if (!/@|\d\d/.test(source)) return [];
  // An escaped line break in a string is not the first letter of what follows. Typeset spaces and hyphens are plain ones.
  const text = source
    .replace(/\\[nrt]/g, "  ")
    .replace(/[\u00a0\u202f]/g, " ")
    .replace(/[\u2010-\u2013]/g, "-");

  const values: PersonalValue[] = [];
  for (const { kind, pattern, confirm } of DETECTORS) {
    if (kind === "email" && !text.includes("@")) continue;
    for (const match of text.matchAll(pattern)) {
      const start = match.index;
      const candidate = match.groups?.value ?? match[0];
      const end = start + candidate.length;
      const before = text.slice(Math.max(0, start - LABEL_BEFORE), start);
      const label = wordsOf(`${heading} ${before} ${text.slice(end, end + LABEL_AFTER)}`);
      const value = confirm({ text: candidate, before, label, inCode });
      const isTaken = (other: PersonalValue): boolean =>
        start >= other.start && start < other.start + other.value.length;
      if (value && !values.some(isTaken)) values.push({ kind, value, start });
    }
  }
  return values;
}

/** "cardNumber", "card_number" and "Card-Number" all read "card number". */
export function wordsOf(text: string): string {
  return text
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replace(/[^a-zA-Z]+/g, " ")
    .trim()
    .toLowerCase();
}

/** Enough to find the value in its line, and too little to use it. */
export function mask({ kind, value }: PersonalValue): string {
  if (kind === "email") return `${[...value][0]}•••@•••${value.slice(value.lastIndexOf("."))}`;
  return `•••${value.replace(/\W/g, "").slice(kind === "card" || kind === "iban" ? -4 : -2)}`;
}
