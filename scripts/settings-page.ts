import { z } from "zod";
import { settingsSchema } from "../shared/settings.ts";

export const SETTINGS_PAGE: URL = new URL("../docs/settings.md", import.meta.url);

export function settingsPage(): string {
  const rows = Object.entries(settingsSchema.shape).map(([name, schema]) => {
    const fallback = schema instanceof z.ZodPrefault ? schema.def.defaultValue : "";
    return `| \`${name}\` | ${fallback && `\`${fallback}\``} | ${schema.description} |`;
  });
  return `# Settings

Settings are environment variables, also read from \`.env\` in the working folder, and checked at start. An empty one
counts as unset. Durations read \`500ms\`, \`30s\`, \`10m\`, \`2h\` or \`7d\`, and lists are comma-separated. Model keys and
base URLs come from each SDK's usual variables.

| Name | Default | Meaning |
|---|---|---|
${rows.join("\n")}

This page is written from \`shared/settings.ts\` by \`bun scripts/settings-page.ts\`, and a test keeps them alike.
`;
}

if (import.meta.main) await Bun.write(SETTINGS_PAGE, settingsPage());
