import parseSpdx from "spdx-expression-parse";
import deprecatedLicenses from "spdx-license-ids/deprecated.json";
import currentLicenses from "spdx-license-ids/index.json";
import { matchesName } from "../../common/patterns.ts";
import type { Policy } from "../../common/policy.ts";

/** From the mildest to the gravest. */
const STANDINGS = ["allow", "unlisted", "review", "deny"] as const;
export type Standing = (typeof STANDINGS)[number];
type Lists = Policy["licenses"];

/** Consulted for a licence that the policy's own lists do not name. */
const DEFAULT_LISTS: Lists = {
  allow: [
    ...["MIT*", "ISC", "0BSD", "BSD-*", "Apache-*", "Unlicense", "CC0-1.0", "Zlib", "BSL-1.0", "BlueOak-1.0.0"],
    ...["Python-2.0*", "PSF-2.0", "Unicode-*", "CC-BY-3.0", "CC-BY-4.0", "WTFPL", "Artistic-2.0", "OFL-1.1"],
    ...["PostgreSQL", "Ruby", "X11", "NCSA", "UPL-1.0", "curl"],
  ],
  review: [
    ...["GPL-*", "AGPL-*", "SSPL-*", "EUPL-*", "OSL-*", "RPL-*", "CPAL-*", "CECILL-2*", "Sleepycat", "Parity-*"],
    ...["BUSL-*", "Elastic-*", "FSL-*", "PolyForm-*", "CC-BY-NC*", "LicenseRef-Commons-Clause"],
  ],
  deny: [],
};

const IDENTIFIERS = new Map([...currentLicenses, ...deprecatedLicenses].map((id) => [id.toLowerCase(), id]));

/** What people write in place of an identifier. */
const INFORMAL_NAMES: [RegExp, string][] = [
  [/commons.clause/i, "LicenseRef-Commons-Clause"],
  [/\bsspl|server side public/i, "SSPL-1.0"],
  [/\bbusl|business source/i, "BUSL-1.1"],
  [/\beupl|european union public/i, "EUPL-1.2"],
  [/\bcc.by.nc|non.?commercial/i, "CC-BY-NC-4.0"],
  [/\bmpl|mozilla public/i, "MPL-2.0"],
  [/\bepl|eclipse public/i, "EPL-2.0"],
  [/\bapache/i, "Apache-2.0"],
  [/\bmit\b|\bexpat\b/i, "MIT"],
  [/\bisc\b/i, "ISC"],
  [/\bbsd\b.*2|2.*\bbsd\b|simplified bsd/i, "BSD-2-Clause"],
  [/\bbsd\b/i, "BSD-3-Clause"],
];

export interface Ruling {
  standing: Standing;
  /** The licence in the expression that decides its standing. */
  license: string;
}

/** `OR` leaves a choice, so its mildest side counts. `AND` binds to both, so its gravest does. */
export function ruleOn(expression: string, lists: Lists): Ruling {
  const tree = parse(expression);
  if (tree) return ruleOnTree(tree, lists);

  const required = expression.split(/\sand\s|\s[&+]\s/i).map((choice) => {
    const options = choice.split(/\sor\s(?!\(?at your|any later|later|newer|lesser)|\||(?<=\w ?)\/(?= ?[A-Z])/i);
    const names = choice.includes("://") ? [choice] : options;
    return names.map((name) => ruleOnLicense(identify(name), lists)).reduce(milder);
  });
  return required.reduce(graver);
}

function parse(expression: string): parseSpdx.Info | undefined {
  try {
    return parseSpdx(expression.replace(/[\w.-]+/g, (word) => IDENTIFIERS.get(word.toLowerCase()) ?? word));
  } catch {
    return undefined;
  }
}

function ruleOnTree(tree: parseSpdx.Info, lists: Lists): Ruling {
  if ("license" in tree) {
    const isOldGnuName = /^[AL]?GPL-[\d.]+$/.test(tree.license);
    const suffix = tree.plus ? "-or-later" : "-only";
    return ruleOnLicense(isOldGnuName ? tree.license + suffix : tree.license, lists);
  }
  const choose = tree.conjunction === "or" ? milder : graver;
  return choose(ruleOnTree(tree.left, lists), ruleOnTree(tree.right, lists));
}

function identify(name: string): string {
  const bare = name.replace(/[()]/g, " ").trim();
  const informal = (): string | undefined => INFORMAL_NAMES.find(([pattern]) => pattern.test(bare))?.[1];
  return gnuIdentifier(bare) ?? IDENTIFIERS.get(bare.toLowerCase()) ?? informal() ?? name.trim();
}

/** Reads a GNU licence's name in any wording. By their own terms, naming no version offers every version. */
export function gnuIdentifier(name: string): string | undefined {
  if (!/gpl|general public|gnu (affero|lesser|public)/i.test(name)) return undefined;
  const [, major, minor = "0"] = /(?<!\d)([123])(?:[. ]([01]))?(?!\d)/.exec(name) ?? [];
  const range = !major || /later|newer|\+|>=/i.test(name) ? "or-later" : "only";
  const version = major && `${major}.${minor}`;
  if (/agpl|affero/i.test(name)) return `AGPL-${version ?? "3.0"}-${range}`;
  if (/lgpl|(lesser|library) (general|gpl)/i.test(name)) return `LGPL-${version ?? "2.0"}-${range}`;
  return `GPL-${version ?? "1.0"}-${range}`;
}

function ruleOnLicense(license: string, lists: Lists): Ruling {
  return { license, standing: listedIn(lists, license) ?? listedIn(DEFAULT_LISTS, license) ?? "unlisted" };
}

/** The most exact pattern wins, and of two equally exact ones the graver. */
function listedIn(lists: Lists, license: string): Standing | undefined {
  const withoutRange = license.replace(/-(only|or-later)$/, "");
  const matches = (["deny", "review", "allow"] as const).flatMap((standing) =>
    lists[standing]
      .filter((pattern) => matchesName(pattern, license) || matchesName(pattern, withoutRange))
      .map((pattern) => ({ standing, exactness: pattern.replaceAll("*", "").length })),
  );
  return matches.sort((a, b) => b.exactness - a.exactness)[0]?.standing;
}

function milder(a: Ruling, b: Ruling): Ruling {
  return STANDINGS.indexOf(b.standing) < STANDINGS.indexOf(a.standing) ? b : a;
}

function graver(a: Ruling, b: Ruling): Ruling {
  return milder(a, b) === a && a.standing !== b.standing ? b : a;
}
