import type { Declaration, Line } from "./declarations.ts";
import { gnuIdentifier } from "./expression.ts";

/** Words by which a licence's text or notice is known. Other licences that merely mention it do not use them. */
const WORDINGS: [RegExp, string][] = [
  [/server side public license (version|v) ?1/, "SSPL-1.0"],
  [/business source license 1 1|governed by the business source license/, "BUSL-1.1"],
  [/elastic license 2 0/, "Elastic-2.0"],
  [/functional source license version 1 1/, "FSL-1.1-MIT"],
  [/polyform noncommercial license/, "PolyForm-Noncommercial-1.0.0"],
  [/commons clause license condition/, "LicenseRef-Commons-Clause"],
  [/european union public licen[cs]e v ?1|licensed under the eupl/, "EUPL-1.2"],
  [/open software license (v |version )?3 0/, "OSL-3.0"],
  [/attribution noncommercial (sharealike |noderivatives |noderivs )?[34] 0/, "CC-BY-NC-4.0"],
  [/attribution sharealike [34] 0/, "CC-BY-SA-4.0"],
  [/mozilla public license (version|v) 2 0/, "MPL-2.0"],
  [/mozilla public license version 1 1/, "MPL-1.1"],
  [/eclipse public license (v |version )?2 0/, "EPL-2.0"],
  [/eclipse public license (v ?|version )?1 0/, "EPL-1.0"],
  [/common development and distribution license/, "CDDL-1.0"],
  [/apache license version 2 0/, "Apache-2.0"],
  [/permission is hereby granted free of charge to any person obtaining a copy/, "MIT"],
  [/permission to use copy modify and (or )?distribute this software for any purpose with or without fee/, "ISC"],
  [/may (not )?be used to endorse or promote products derived from this software/, "BSD-3-Clause"],
  [/redistribution and use in source and binary forms(?!.{0,1200}endorse or promote)/, "BSD-2-Clause"],
  [/free and unencumbered software released into the public domain/, "Unlicense"],
  [/cc0 1 0 universal/, "CC0-1.0"],
  [/boost software license version 1 0/, "BSL-1.0"],
  [/sil open font license version 1 1/, "OFL-1.1"],
];

const GNU_NAME = "(?:gnu )?(?:affero |lesser |library )?general public licen[cs]e";
const GNU_TITLE = new RegExp(
  `${GNU_NAME} version \\d(?: 1)?(?= (?:\\d+ )?[a-z]+ (?:19|20)\\d\\d)|^ (?:the )?${GNU_NAME}(?: v(?:ersion )?\\d(?: 1)?)?`,
  "g",
);
const GNU_NOTICE = new RegExp(
  `under (?:the terms (?:and conditions )?of )?(?:version \\d of )?(?:the )?(?:${GNU_NAME}|(?:gnu )?[al]?gpl)`,
  "g",
);
const OFFERS_A_CHOICE = /dual licen[cs]|alternatively|licen[cs]ed under either/;
const NOTICE_LENGTH = 160;
const MAX_NOTICES = 1000;

/** Recognises licences by their wording, however the lines are wrapped or commented. */
export function licenseTextsIn(lines: Line[]): Declaration[] {
  const pieces = lines.map(({ text }) => ` ${text.toLowerCase()}`.replace(/[^a-z0-9]+/g, " ").trimEnd());
  const words = pieces.join("");

  const found = new Map<string, number>();
  for (const { expression, offset } of [...gnuLicenses(words), ...otherLicenses(words)]) {
    if (!found.has(expression)) found.set(expression, offset);
  }
  return [...found].map(([expression, offset]) => ({ expression, line: lines[pieceAt(pieces, offset)]?.line ?? 1 }));
}

interface Mention {
  expression: string;
  offset: number;
}

function otherLicenses(words: string): Mention[] {
  return WORDINGS.map(([wording, expression]) => ({ expression, offset: words.search(wording) })).filter(
    ({ offset }) => offset >= 0,
  );
}

/** A GNU text quotes notices of itself and its siblings, so where there is a title, only titles count. */
function gnuLicenses(words: string): Mention[] {
  const mention = (name: string, offset: number): Mention => ({ expression: gnuIdentifier(name) ?? name, offset });
  const titles = [...words.matchAll(GNU_TITLE)].map((title) => mention(title[0], title.index + 1));
  if (titles.length > 0) return titles;

  return [...words.matchAll(GNU_NOTICE).take(MAX_NOTICES)]
    .filter(({ index }) => !OFFERS_A_CHOICE.test(words.slice(Math.max(0, index - NOTICE_LENGTH), index)))
    .map(({ index }) => mention(words.slice(index, index + NOTICE_LENGTH), index));
}

function pieceAt(pieces: string[], offset: number): number {
  let end = 0;
  return pieces.findIndex((piece) => {
    end += piece.length;
    return offset < end;
  });
}
