import { join } from "node:path";
import { wholeFile } from "../../agents/common/change.ts";
import { loadPolicy } from "../../agents/common/policy.ts";
import { checkCompliance } from "../../agents/compliance/check.ts";

const KINDS = { email: "EMAIL_ADDRESS", card: "CREDIT_CARD", iban: "IBAN_CODE", ssn: "US_SSN", phone: "PHONE_NUMBER" };

interface Sample {
  full_text: string;
  spans: { entity_type: string; start_position: number }[];
}

/** `synth_dataset_v2.json` of microsoft/presidio-research. A finding is right if a label of its kind is on its line. */
export default async function presidio(folder: string): Promise<Record<string, number | string>> {
  const samples: Sample[] = await Bun.file(join(folder, "synth_dataset_v2.json")).json();
  const policy = await loadPolicy("");
  const tallies = Object.entries(KINDS).map(([kind, label]) => ({ kind, label, labelled: 0, found: 0, right: 0 }));

  for (const { full_text: text, spans } of samples) {
    const change = { files: [wholeFile("message", text)], prose: "", problems: [], notes: [], attachments: [] };
    const { findings } = await checkCompliance(change, policy);
    for (const tally of tallies) {
      const labels = spans.filter((span) => span.entity_type === tally.label);
      const lines = labels.map((span) => text.slice(0, span.start_position).split("\n").length);
      tally.labelled += lines.length;
      for (const { line } of findings.filter(({ rule }) => rule === `personal-data/${tally.kind}`)) {
        tally.found += 1;
        if (lines.includes(line)) tally.right += lines.splice(lines.indexOf(line), 1).length;
      }
    }
  }

  const share = (part: number, whole: number): string => `${(part / (whole || 1)).toFixed(3)} (${part} of ${whole})`;
  return Object.fromEntries(
    tallies.flatMap(({ kind, labelled, found, right }) => [
      [`${kind} precision`, share(right, found)],
      [`${kind} recall`, share(right, labelled)],
    ]),
  );
}
