import type { ChangedFile } from "../../common/change.ts";
import type { Audit } from "../audit.ts";
import { isIntroduced, movedLines, newSide } from "../excerpt.ts";

const WORKFLOW = /(?:^|\/)(?:\.(?:github|gitea|forgejo)\/workflows\/[^/]+|action)\.ya?ml$/;
const KEY = /^([ -]{0,200})([\w-]{1,100}):(?: |$)/;
const SCRIPT_KEY = /^(?:run|script)$/;
const EXPRESSION = /\$\{\{([^{}]{1,500})\}\}/g;
/** Values that whoever opens an issue or a pull request chooses freely. */
const UNTRUSTED =
  /\bgithub\.(?:head_ref\b|event\.[\w.*[\]]{0,100}\b(?:title|body|message|page_name|head_branch|display_title|head\.(?:ref|label)|(?:author|committer)\.(?:name|email))\b)/;

/** Finds outsiders' text pasted into a workflow's script. The same expression under `env:` is the remedy. */
export async function checkWorkflow(file: ChangedFile, audit: Audit): Promise<void> {
  if (!WORKFLOW.test(file.path)) return;
  const isMoved = movedLines(file);

  for (const rows of file.hunks.map(newSide)) {
    let owner: { name: string; indent: number } | undefined;
    for (const row of rows) {
      await audit.breathe();
      const [, margin = "", name] = KEY.exec(row.text) ?? [];
      const withinScript = owner && SCRIPT_KEY.test(owner.name) && margin.length > owner.indent;
      if (name && !withinScript) owner = { name, indent: margin.length };
      // With its key above the hunk, a line that is no "key: value" is taken for part of a script.
      const inScript = owner ? SCRIPT_KEY.test(owner.name) : !row.text.trimStart().startsWith("#");
      if (!inScript || !isIntroduced(row) || !pastesUntrustedText(row.text)) continue;
      if (isMoved(row)) continue;
      audit.report({
        rule: "ci/script-injection",
        severity: "high",
        file: file.path,
        line: row.line,
        message: "Text that an outsider chooses is pasted into a script, where it runs with the workflow's secrets.",
        fix: 'Put the expression in a variable under env:, and use that as "$NAME" in the script.',
        cwe: "CWE-78",
      });
    }
  }
}

function pastesUntrustedText(text: string): boolean {
  return text.matchAll(EXPRESSION).some(([, expression = ""]) => UNTRUSTED.test(expression));
}
