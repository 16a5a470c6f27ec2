import { isDocument, isLockfile, isManifest } from "../files.ts";

export interface Line {
  text: string;
  line: number;
}

export interface Declaration {
  expression: string;
  line: number;
  /** The package it is about, where a lockfile tells. */
  dependency?: string;
}

/** Longer than any real expression, and short enough to parse at once. */
const MAX_EXPRESSION = 500;
const MAX_VALUE_LINES = 20;

const HEADER_TAG = /^[\s/*#;%!<>{(.'=-]{0,20}(?:SPDX-License-Identifier:|@licen[cs]e\s)\s*(.+)/i;
const IMAGE_LABEL = /^\s*(?:LABEL\s.*)?org\.opencontainers\.image\.licenses="?([^"\\$]+)/;
const CLASSIFIER = /^\s*["']?License :: (?:OSI Approved :: )?([^"']+)/;
const XML_ELEMENT = /<(?:PackageLicenseExpression|license type="expression")>([^<]+)|<license>\s*<name>([^<]+)/;
const LICENSE_KEY =
  /(?<![\w/@-]|\w:)["']?licen[cs]es?(?:-expression|\.text)?["']? {0,20}(?:=>|=|:(?!:)) {0,20}|<license\b|<PackageLicenseE/gi;
const PACKAGE_NAME =
  /"(?:[^"]{0,300}\/)?node_modules\/([^"]{1,214})": ?\{|"resolved": ?"[^"]{1,200}?\/((?:@[^/"]{1,100}\/)?[^/"]{1,200})\/-\/|^\s{0,12}"?name"? ?[:=] ?"([^"]{1,214})"/g;
const NO_LICENSE_NAME = /^([\^~<>=*$%{]|\d+\.|\w+\(|[\w-]+:\S|null$|true$|false$)/;

/** The licences that consecutive lines declare as fields and tags. It yields undefined where a caller may pause. */
export function* declarationsIn(path: string, lines: Line[]): Generator<Declaration | undefined> {
  const hasFields = isManifest(path) || isLockfile(path);
  const namesPackages = isLockfile(path);
  const showsExamples = isDocument(path);
  let dependency: string | undefined;

  for (const [index, { text, line }] of lines.entries()) {
    yield;
    const start = text.slice(0, MAX_EXPRESSION);
    const tagged = showsExamples && !start.startsWith("<!--") ? undefined : taggedLicense(start);
    if (tagged) yield { expression: tagged, line };
    if (!hasFields) continue;

    let searchedTo = 0;
    for (const key of text.matchAll(LICENSE_KEY)) {
      if (namesPackages) dependency = lastPackageIn(text.slice(searchedTo, key.index)) ?? dependency;
      searchedTo = key.index;
      const valueStart = key[0].startsWith("<") ? key.index : key.index + key[0].length;
      const following = lines
        .slice(index + 1, index + MAX_VALUE_LINES)
        .map((next) => next.text.slice(0, MAX_EXPRESSION));
      const expression = readValue([text.slice(valueStart, valueStart + MAX_EXPRESSION), ...following].join("\n"));
      yield expression && !NO_LICENSE_NAME.test(expression) ? { expression, line, dependency } : undefined;
    }
    if (namesPackages) dependency = lastPackageIn(text.slice(searchedTo)) ?? dependency;
  }
}

function taggedLicense(text: string): string | undefined {
  if (!/licen[cs]e/i.test(text)) return undefined;
  const tag = HEADER_TAG.exec(text)?.[1]?.replace(/\*\/.*|-->.*|\*\)\s*$|["'#%}].*|\\n.*/, "");
  // "@license" also marks a banner that minifiers must keep, where a product's name follows it.
  const isBanner = !/SPDX/i.test(text) && !/GPL|SSPL|BUSL|EUPL|CC-BY/.test(text);
  return ((isBanner ? undefined : tag) ?? CLASSIFIER.exec(text)?.[1] ?? IMAGE_LABEL.exec(text)?.[1])?.trim();
}

/** Only the end is searched, as a package's name stands shortly before its licence. */
function lastPackageIn(text: string): string | undefined {
  return [...text.slice(-2000).matchAll(PACKAGE_NAME)].at(-1)?.slice(1).find(Boolean);
}

/** A field's value in JSON, TOML, YAML, XML or code: a string, a table, or a list of choices. */
function readValue(source: string): string | undefined {
  if (source.startsWith("<")) return XML_ELEMENT.exec(source)?.slice(1).find(Boolean)?.trim();

  const quoted = /^\s*(["'])(.*?)\1/.exec(source);
  if (quoted) return quoted[2]?.trim();

  const bracketed = /^(?:\[[^\]]*|\{[^}]*|\([^)]*)/.exec(source)?.[0];
  if (bracketed === undefined) return /^(?:\s*\n\s*- )?([^\n#]*)/.exec(source)?.[1]?.trim();

  const names = /[:=]/.test(bracketed)
    ? /\b(?:type|text|name|id)["']?\s*(?:=>|[:=])\s*["']([^"']+)/g
    : /["']([^"']+)["']/g;
  const choices = [...bracketed.matchAll(names)].map((match) => match[1]);
  return choices.join(" OR ").slice(0, MAX_EXPRESSION);
}
