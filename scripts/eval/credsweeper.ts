import { basename, join } from "node:path";
import { z } from "zod";
import { wholeFile } from "../../agents/common/change.ts";
import { decodeText } from "../../agents/common/text.ts";
import { checkSecurity } from "../../agents/security/check.ts";
import { share } from "./support/measure.ts";

const labels = z.array(z.object({ line_data_list: z.array(z.object({ path: z.string(), line_num: z.int() })) }));

/** Scores the secret rules on a checkout of Samsung/CredSweeper: the first line of each credential that it expects. */
export default async function evaluate(folder: string): Promise<Record<string, number | string>> {
  const expected = Bun.file(join(folder, "tests/data/output.json"));
  if (!(await expected.exists())) throw new Error(`${folder} is not a checkout of Samsung/CredSweeper.`);
  const places = labels.parse(await expected.json()).flatMap(({ line_data_list }) => line_data_list.slice(0, 1));

  const counts = { labelled: 0, found: 0, blocked: 0, unlabelled: 0 };
  const shares: number[] = [];
  for (const [path, inFile] of Map.groupBy(places, (place) => place.path)) {
    const labelled = new Set(inFile.map((place) => place.line_num));
    // Without its folder, so that the sample does not count as a test's fixture.
    const file = wholeFile(basename(path), decodeText(await Bun.file(join(folder, path)).bytes()));
    const { findings } = await checkSecurity({ files: [file], prose: "", problems: [], notes: [], attachments: [] });
    const secrets = findings.filter(({ rule }) => rule.startsWith("secret/"));
    const flagged = new Set(secrets.map(({ line }) => line));
    const blocked = new Set(secrets.filter(({ severity }) => severity === "critical").map(({ line }) => line));
    counts.labelled += labelled.size;
    counts.found += labelled.intersection(flagged).size;
    counts.blocked += labelled.intersection(blocked).size;
    counts.unlabelled += flagged.difference(labelled).size;
    shares.push(labelled.intersection(flagged).size / labelled.size);
  }
  return {
    "labelled lines found": share(counts.found, counts.labelled),
    "labelled lines that block": share(counts.blocked, counts.labelled),
    "files with any found": share(shares.filter((found) => found > 0).length, shares.length),
    "other lines flagged in those files": counts.unlabelled,
  };
}
