import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import type { NapiConfig } from "@ast-grep/napi";
import type { z } from "zod";
import { decodeText } from "../../common/text.ts";
import { matchesLine } from "./lines.ts";
import { type CodeRule, codeRule, type LineRule, lineRule, type Rules, ruleFile } from "./rule.ts";
import { dialectsOf, search } from "./syntax.ts";

const BUILT_IN = join(import.meta.dir, "..", "rules");
const RULE_FILE = /\.(?:ya?ml|json)$/i;

const loaded = new Map<string, Promise<Rules>>();

/** The built-in rules and those of MESH_RULES, read once. A user's rule replaces a built-in one of the same id. */
export function loadRules(path: string = process.env.MESH_RULES?.trim() ?? ""): Promise<Rules> {
  const rules = loaded.get(path) ?? readAll(path);
  loaded.set(path, rules);
  rules.catch(() => loaded.delete(path));
  return rules;
}

/** Sentences on the rule's examples that do not behave as they claim. */
export async function failedExamples(rule: CodeRule | LineRule): Promise<string[]> {
  const failures: string[] = [];
  for (const expected of ["match", "ignore"] as const) {
    for (const example of rule.examples[expected]) {
      const outcomes = await outcomesOf(rule, example);
      if (outcomes.every((matched) => matched === (expected === "match"))) continue;
      failures.push(`Rule "${rule.id}" does not ${expected} its example ${JSON.stringify(example)}.`);
    }
  }
  return failures;
}

async function outcomesOf(rule: CodeRule | LineRule, example: string): Promise<boolean[]> {
  if ("line" in rule) return [matchesLine(rule, example)];
  const searches = dialectsOf(rule.language).map(({ grammar }) => search(example, grammar, [rule]));
  return (await Promise.all(searches)).map((matches) => matches.length > 0);
}

async function readAll(path: string): Promise<Rules> {
  const all = [...(await readRules(BUILT_IN)), ...(path ? await readUsersRules(path) : [])];
  const rules = [...new Map(all.map((rule) => [rule.id, rule])).values()];
  return { code: rules.filter((rule) => "config" in rule), lines: rules.filter((rule) => "line" in rule) };
}

async function readUsersRules(path: string): Promise<(CodeRule | LineRule)[]> {
  try {
    const rules = await readRules(path);
    if (rules.length === 0) throw new Error(`${path} holds no rules. Name a YAML or JSON file, or a folder of them.`);
    for (const [index, rule] of rules.entries()) {
      if (rules.findIndex(({ id }) => id === rule.id) < index) throw new Error(`Two rules have the id "${rule.id}".`);
      const failures = await failedExamples(rule).catch((error: Error) => [`Rule "${rule.id}": ${error.message}`]);
      if (failures.length > 0) throw new Error(failures.join(" "));
    }
    return rules;
  } catch (error) {
    throw new Error(`MESH_RULES: ${(error as Error).message}`);
  }
}

async function readRules(path: string): Promise<(CodeRule | LineRule)[]> {
  const found = await stat(path).catch(() => undefined);
  if (!found) throw new Error(`${path} does not exist. Name a rule file, or a folder of them.`);
  if (!found.isDirectory()) return readFile(path);
  const names = (await readdir(path, { recursive: true })).filter((name) => RULE_FILE.test(name)).sort();
  return (await Promise.all(names.map((name) => readFile(join(path, name))))).flat();
}

async function readFile(path: string): Promise<(CodeRule | LineRule)[]> {
  const text = decodeText(await Bun.file(path).bytes());
  let document: unknown;
  try {
    document = Bun.YAML.parse(text);
  } catch (error) {
    throw new Error(`${path} is neither YAML nor JSON: ${(error as Error).message}`);
  }
  const { utils, rules } = validate(ruleFile, document, path);
  return rules.map((given, index) => {
    const where = `${path}, rule ${JSON.stringify(given.id ?? index + 1)}`;
    if ("line" in given) return validate(lineRule, given, where);
    const rule = validate(codeRule, given, where);
    const config = { rule: rule.rule, constraints: rule.constraints };
    return { ...rule, config: { ...config, utils: utilsUsedBy(config, utils) } as NapiConfig };
  });
}

function validate<Shape extends z.ZodType>(shape: Shape, value: unknown, where: string): z.output<Shape> {
  const parsed = shape.safeParse(value);
  if (parsed.success) return parsed.data;
  const faults = parsed.error.issues.map(({ path, message }) => [path.join("."), message].filter(Boolean).join(": "));
  throw new Error(`${where}: ${faults.join("; ")}.`);
}

/** ast-grep compiles all the utilities it is given on every search, so each rule gets only its own. */
function utilsUsedBy(config: unknown, utils: Record<string, unknown>): Record<string, unknown> {
  const used: Record<string, unknown> = {};
  const pending = [config];
  for (const part of pending) {
    for (const [, name = ""] of JSON.stringify(part).matchAll(/"matches":"([^"]+)"/g)) {
      if (name in used || !(name in utils)) continue;
      used[name] = utils[name];
      pending.push(utils[name]);
    }
  }
  return used;
}
