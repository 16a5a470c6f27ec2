import { lintSource } from "@secretlint/core";
import { secretLintProfiler } from "@secretlint/profiler";
import { rules } from "@secretlint/secretlint-rule-preset-recommend";
import type { Secret } from "./secret.ts";
import { isStandIn } from "./values.ts";

// Left on, it keeps a mark for every rule of every scan, for the life of the process.
secretLintProfiler.setEnabled(false);

const PREFIX = "@secretlint/secretlint-rule-";

/** filter-comments would let reviewed text hide a secret. keys.ts and credentials.ts find all that the others do. */
const LEFT_OUT = ["filter-comments", "privatekey", "gcp", "basicauth", "database-connection-string"];

const LABELS: Record<string, string> = {
  aws: "AWS secret access key",
  github: "GitHub token",
  gitlab: "GitLab token",
  npm: "npm token",
  openai: "OpenAI key",
  anthropic: "Anthropic key",
  stripe: "Stripe key",
  sendgrid: "SendGrid key",
  huggingface: "Hugging Face token",
  "hashicorp-vault": "Vault token",
  "1password": "1Password token",
};

const scanners = rules
  .map((rule) => ({ id: rule.meta.id.slice(PREFIX.length), rule }))
  .filter(({ id }) => !LEFT_OUT.includes(id));

export async function findWithSecretlint(text: string): Promise<Secret[]> {
  const { messages } = await lintSource({
    source: { content: text, filePath: "text", contentType: "text" },
    options: { config: { rules: scanners }, noPhysicFilePath: true },
  });
  return messages.flatMap(({ ruleId, messageId, range, data }): Secret[] => {
    // The AWS rule's range starts at the variable's name, so the key itself is looked up.
    const value = ruleId === "aws" ? String(Object.values(data ?? {})[0]) : text.slice(...range);
    if (isStandIn(value)) return [];
    const start = text.indexOf(value, range[0]);
    const label = LABELS[ruleId] ?? `${ruleId.charAt(0).toUpperCase()}${ruleId.slice(1)} token`;
    const certainty = messageId.endsWith("_TEST") ? "likely" : "certain";
    return [{ label, certainty, start, end: start + value.length }];
  });
}
