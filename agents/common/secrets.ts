import { lintSource } from "@secretlint/core";
import { rules } from "@secretlint/secretlint-rule-preset-recommend";

const scanners = rules.filter(({ meta }) => meta.type === "scanner").map((rule) => ({ id: rule.meta.id, rule }));

/** Replaces every secret in the text, and keeps its lines where they are. */
export async function maskSecrets(text: string): Promise<string> {
  const { messages } = await lintSource({
    source: { content: text, filePath: "text", contentType: "text" },
    options: { config: { rules: scanners }, noPhysicFilePath: true },
  });
  const secrets = messages.map(({ range }) => text.slice(...range));
  return secrets.reduce((masked, secret) => masked.replaceAll(secret, secret.replace(/.+/g, "[masked]")), text);
}
