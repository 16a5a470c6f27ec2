import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { composeIBAN } from "ibantools";
import { changeOrAdded } from "../../agents/common/change.ts";
import { review } from "../../agents/common/finding.ts";
import { judge, loadPolicy } from "../../agents/common/policy.ts";
import { checkCompliance } from "../../agents/compliance/check.ts";

const defaults = await loadPolicy("");
const licenses = (lists) => ({ ...defaults, licenses: { ...defaults.licenses, ...lists } });

// Put together here, so that the repository holds nothing that looks like a person's data.
const EMAIL = ["marit.oyelaran", "fastmail.com"].join("@");
const CARD = ["4539", "1488", "0343", "6467"].join("");
const IBAN = composeIBAN({ countryCode: "DE", bban: "500105170648489890" })!;
const SSN = ["536", "90", "4399"].join("-");
const PHONE = ["+44", "20", "7183", "8751"].join(" ");
const grouped = (text, separator = " ") => text.match(/.{1,4}/g).join(separator);

/** A diff of one file, from lines that carry their own "+", "-" or " ". */
function edit(path, lines) {
  const count = (other) => lines.filter((line) => !line.startsWith(other)).length;
  return `--- a/${path}\n+++ b/${path}\n@@ -1,${count("+")} +1,${count("-")} @@\n${lines.join("\n")}\n`;
}

function add(path, text) {
  const lines = text.split("\n").map((line) => `+${line}`);
  return `--- /dev/null\n+++ b/${path}\n@@ -0,0 +1,${lines.length} @@\n${lines.join("\n")}\n`;
}

async function check(text, policy = defaults) {
  return review.parse(await checkCompliance(await changeOrAdded({ text, files: [], data: [] }), policy));
}

const found = async (text, policy?) => (await check(text, policy)).findings.map(({ rule, line }) => `${rule}:${line}`);
const decision = async (text, policy = defaults) => judge((await check(text, policy)).findings, policy).decision;

describe("licences", () => {
  const manifest = (expression) => add("package.json", `{\n  "license": "${expression}"\n}`);

  test.each([
    ["MIT", undefined],
    ["mit", undefined],
    ["Apache License, Version 2.0", undefined],
    ["(MIT OR GPL-3.0-only)", undefined],
    ["MIT/GPL", undefined],
    ["Apache-2.0 WITH LLVM-exception", undefined],
    ["MIT AND GPL-2.0+", "restricted"],
    ["(MIT OR ISC) AND (AGPL-3.0-only OR SSPL-1.0)", "restricted"],
    ["GPLv2 or later", "restricted"],
    ["GNU Affero General Public License v3", "restricted"],
    ["LGPL-3.0-or-later", "unlisted"],
    ["UNLICENSED", "unlisted"],
    ["SEE LICENSE IN terms.txt", "unlisted"],
  ])("%s is %s by default", async (expression, standing) => {
    expect(await found(manifest(expression))).toEqual(standing ? [`license/${standing}:2`] : []);
  });

  test.each([
    ["Cargo.toml", '[package]\nlicense = "GPL-3.0-only"'],
    ["pyproject.toml", '[project]\nlicense = { text = "GPL-3.0-only" }'],
    ["setup.py", 'classifiers=[\n  "License :: OSI Approved :: GNU General Public License v3 (GPLv3)",'],
    ["setup.cfg", "[metadata]\nlicense = GPLv3"],
    ["a.gemspec", "Gem::Specification.new do |s|\n  s.licenses = ['GPL-3.0']"],
    ["composer.lock", '"name": "acme/pdf",\n"license": [\n  "GPL-3.0-only"\n],'],
    ["package.json", '{\n"licenses": [{ "type": "GPL-3.0", "url": "https://example.com/mit" }]'],
    ["pom.xml", "<licenses>\n<license>\n<name>GNU General Public License, version 3</name>"],
    ["A.csproj", "<Project>\n<PackageLicenseExpression>GPL-3.0-only</PackageLicenseExpression>"],
    ["Dockerfile", 'FROM scratch\nLABEL org.opencontainers.image.licenses="GPL-3.0-only"'],
    ["src/a.c", "\n/* SPDX-License-Identifier: GPL-3.0-only */"],
    ["src/a.py", "# Free software. Share it\n# under the terms of the GNU General\n# Public License, version 3."],
    [
      "vendor/x/COPYING",
      "\n   GNU GENERAL PUBLIC LICENSE\n   Version 3, 29 June 2007\nunder the GNU Affero General Public License",
    ],
  ])("is read from %s", async (path, text) => {
    expect((await check(add(path, text))).findings).toMatchObject([
      {
        file: path,
        line: 2,
        severity: "medium",
        policy: "licenses.review",
        message: expect.stringContaining(" GPL-3.0-only"),
      },
    ]);
  });

  test.each([
    ["src/a.ts", 'const tag = "SPDX-License-Identifier: GPL-3.0-only";\nconst meta = { license: "GPL-3.0" };'],
    ["docs/headers.md", "```c\n// SPDX-License-Identifier: GPL-2.0\n```\nSome tools come under the GPL."],
    ["lib/a.js", "/*! Dual licensed under the MIT licence or under the GPL */"],
    ["package.json", '"license": "^1.0.3",\n"copy:license": "cp ../LICENSE ."'],
    ["LICENSE", "Permission is hereby granted, free of charge, to any\nperson obtaining a copy of this software"],
  ])("a mere mention in %s is clean", async (path, text) => {
    expect(await found(add(path, text))).toEqual([]);
  });

  test("a lockfile's finding names the dependency, and an upgrade under the same licence is none", async () => {
    const diff = edit("package-lock.json", [
      ...[' "node_modules/old": {', '-  "version": "1.0.0",', '-  "license": "GPL-3.0"'],
      ...['+  "version": "2.0.0",', '+  "license": "GPL-3.0",', " },"],
      ...['+"node_modules/a/node_modules/@x/new": {', '+  "license": "GPL-3.0"', "+}"],
    ]);
    expect((await check(diff)).findings).toMatchObject([
      { line: 6, message: expect.stringContaining("dependency @x/new ") },
    ]);
  });

  test("relicensing is found, and a new year in a notice is not", async () => {
    expect(await decision(edit("Cargo.toml", ['-license = "MIT"', '+license = "BUSL-1.1"']))).toBe("needs-review");
    expect(await found(edit("a.c", ["-// 2020", "+// 2021", " // Released under the GNU GPL v2."]))).toEqual([]);
  });

  test("the policy's lists come before the defaults, and the most exact entry wins", async () => {
    const policy = licenses({ deny: ["*"], allow: ["MIT", "GPL-2.0"] });
    expect(await decision(manifest("GPL-2.0-or-later"), policy)).toBe("approved");
    expect(await decision(manifest("MIT OR ISC"), policy)).toBe("approved");
    expect(await decision(manifest("ISC"), policy)).toBe("blocked");
    expect(await decision(add("LICENSE", "All ours."), policy)).toBe("blocked");
    expect(await decision(manifest("GPL-3.0"), licenses({ review: ["MPL-*"] }))).toBe("needs-review");
  });
});

describe("personal data", () => {
  test.each([
    ["email", `const owner = "${EMAIL}";`, EMAIL],
    ["email", `send("Hello\\n${EMAIL}")`, EMAIL],
    ["card", `pay("${CARD}")`, CARD],
    ["card", `// ${grouped(CARD)} 12/29`, grouped(CARD)],
    ["card", `cardNumber: ${CARD},`, CARD],
    ["iban", `to = "${IBAN}"`, IBAN],
    ["iban", `// pay ${grouped(IBAN)} before May`, grouped(IBAN)],
    ["ssn", `const person = ["${SSN}"];`, SSN],
    ["ssn", `user_ssn = ${SSN.replaceAll("-", "")}`, SSN.replaceAll("-", "")],
    ["phone", `dial("${PHONE}")`, PHONE],
    ["phone", `const reach = "(212) ${"736"}-5012";`, "736-5012"],
  ])("%s is found and masked (%#)", async (kind, line, value) => {
    const result = await check(add("src/a.ts", `\n${line}`));
    expect(result.findings).toMatchObject([{ rule: `personal-data/${kind}`, policy: `personalData.${kind}`, line: 2 }]);
    expect(judge(result.findings, defaults).decision).toBe("needs-review");
    expect(JSON.stringify(result)).not.toContain(value.slice(0, 6));
  });

  test.each([
    ["src/a.ts", '["ann@example.com", "you@gmail.com", "support@stripe.com", "a@b.co", "icon@2x.png", "pkg@1.2.3"]'],
    ["src/a.ts", '["git@github.com:a/b.git", "postgres://app:pw1@db.prod.io/x"]'],
    ["src/a.ts", 'card = ["4242 4242 4242 4242", "4111111111111111", "378282246310005"]'],
    ["src/a.ts", '["DE89 3704 0044 0532 0130 00", "123-45-6789", "000-12-3456", "+1 415 555 0132", "+44 7700 900123"]'],
    ["src/a.ts", `const card = "${CARD.slice(0, -1)}8", iban = "${IBAN.slice(0, -1)}1";`],
    ["src/a.ts", `const orderId = "${CARD}", big = ${CARD}, ratio = 0.${CARD}, at = 2127365012;`],
    ["src/a.ts", `// Copyright 2020 Marit <${EMAIL}>\n/** @author ${EMAIL} */`],
    ["package.json", `"email": "${EMAIL}"`],
    ["CHANGELOG.md", `- Faster start (${EMAIL})`],
    ["pnpm-lock.yaml", `deprecated: write to ${EMAIL}`],
  ])("nothing is found in %s (%#)", async (path, text) => {
    expect(await found(add(path, text))).toEqual([]);
  });

  test("examples are only reported, but an export counts wherever it lies", async () => {
    for (const diff of [add("README.md", EMAIL), add("a.test.ts", `"${PHONE}"`), add("a.ts", `// e.g. ${IBAN}`)]) {
      expect((await check(diff)).findings).toMatchObject([{ severity: "low" }]);
    }
    const rows = `author,ssn\n${EMAIL},${SSN.replaceAll("-", "")}`;
    expect((await check(add("test/fixtures/users.csv", rows))).findings).toMatchObject([
      { rule: "personal-data/ssn", severity: "high" },
      { rule: "personal-data/email", severity: "medium" },
    ]);
  });

  test("a value that is removed, untouched or only reformatted is not introduced", async () => {
    expect(await found(edit("a.ts", [` "${SSN}"`, `-"${CARD}"`, `-a('${EMAIL}')`, `+a("${EMAIL}");`]))).toEqual([]);
  });

  test("the policy can allow values, and raise or turn off a kind", async () => {
    const allow = ["*@fastmail.com", PHONE.replaceAll(" ", "")];
    const policy = { ...defaults, personalData: { ...defaults.personalData, allow, ssn: "off", card: "critical" } };
    expect(await found(`${EMAIL}, ${PHONE}, ${SSN}`, policy)).toEqual([]);
    expect(await decision(`My card is ${CARD}`, policy)).toBe("blocked");
  });

  test.each([
    ['console.log("signed in", user.email);', ["email:1"]],
    ["logger.info(`paid with ${order.cardNumber}`)", ["card:1"]],
    ["logging.warning(f\"no match for {row['ssn']}\")", ["ssn:1"]],
    ['log.Printf("to %s", u.GetPhoneNumber())', ["phone:1"]],
    ['this.logger.debug("paid", {\n  id,\n  account: payee.iban,\n});\nsave(user.email);', ["iban:3"]],
    ['console.log("Bad email", error);', []],
    ["log.info({ email: mask(user.email), sent: emailSent, hasPhone, known: !!user.ssn }, email.subject)", []],
    ["// console.log(user.email)", []],
    ["catalog.info(user.email)", []],
  ])("logging: %s", async (code, expected) => {
    expect(await found(add("src/a.ts", code))).toEqual(expected.map((end) => `personal-data/logged-${end}`));
  });

  test("a value is found once wherever it stands in a long line", async () => {
    const property = fc.asyncProperty(fc.integer({ min: 8150, max: 8200 }), async (column) => {
      const line = `${" ".repeat(column)}${grouped(CARD, "-")}${" x".repeat(5000)}`;
      expect(await found(add("a.txt", line))).toEqual(["personal-data/card:1"]);
    });
    await fc.assert(property, { seed: 1, numRuns: 30 });
  });
});

describe("protected paths", () => {
  const policy = { ...defaults, thresholds: { block: "critical", review: "high" }, paths: { protected: ["billing/"] } };
  const header = "diff --git a/billing/a.ts b/";

  test.each([
    ["an edit", edit("billing/a.ts", ["-a", "+b"])],
    ["a move out", `${header}lib/a.ts\nsimilarity index 100%\nrename from billing/a.ts\nrename to lib/a.ts\n`],
    [
      "a deletion",
      `${header}billing/a.ts\ndeleted file mode 100644\n--- a/billing/a.ts\n+++ /dev/null\n@@ -1 +0,0 @@\n-a\n`,
    ],
  ])("%s needs a person, even with a higher bar for review", async (_, diff) => {
    expect((await check(diff, policy)).findings).toMatchObject([{ file: "billing/a.ts", policy: "paths.protected" }]);
    expect(await decision(diff, policy)).toBe("needs-review");
  });
});

describe("large and broken changes", () => {
  test("findings are bounded, and neither mild nor excepted ones crowd out the one that decides", async () => {
    const policy = { ...defaults, exceptions: [{ path: "old/", reason: "Synthetic" }] };
    const flood = Array.from(
      { length: 30 },
      (_, n) => add(`old/${n}.csv`, `${CARD}\n`.repeat(30)) + add(`${n}.md`, `${EMAIL}\n`.repeat(30)),
    );
    const result = await check(flood.join("") + add("new.csv", EMAIL), policy);
    expect(result.findings).toHaveLength(200);
    expect(result.findings[0].file).toBe("new.csv");
    expect(result.notes.join()).toContain("(1601) are left out");
  });

  test("a cut-off diff is incomplete", async () => {
    expect((await check(edit("a.ts", [" a", "+b", "+c", "+d"]).replace("+c\n+d\n", ""))).incomplete).toBe(true);
  });

  test("any text in any kind of file gives a valid review", async () => {
    const pieces = [
      '"license":',
      "[",
      "{",
      '"',
      "(",
      ")",
      " OR ",
      " and ",
      "GPL",
      "\n",
      "log.info(",
      "@",
      "+1",
      "DE12",
      "\\",
    ];
    const text = fc.array(fc.oneof(fc.constantFrom(...pieces), fc.string())).map((parts) => parts.join(""));
    const path = fc.constantFrom("package-lock.json", "setup.py", "LICENSE", "a.ts", "a.csv");
    const property = fc.asyncProperty(path, text, async (path, text) => {
      for (const finding of (await check(add(path, text))).findings) expect(finding.policy).toBeString();
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });
});
