import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { addedLines } from "../../agents/common/change.ts";
import type { Finding } from "../../agents/common/finding.ts";
import { reaches } from "../../agents/common/policy.ts";
import { checkSecurity } from "../../agents/security/check.ts";
import { changeOf, git, share } from "./support/measure.ts";

const weakness = z.object({ location: z.object({ file: z.string(), line: z.int() }) });
const record = z.object({
  repository: z.string(),
  prePatch: z.object({ commit: z.string(), weaknesses: z.array(weakness) }),
  postPatch: z.object({ commit: z.string() }),
});

/** The findings at the weak lines, or why there can be none. */
type Outcome = Finding[] | "unavailable" | "not added";

/**
 * Reverses each fix of ossf-cve-benchmark, and looks for a finding at the weak line. The folder holds the benchmark's
 * `CVEs/`, and a clone of each repository as `repositories/<owner>/<name>`. Only even-numbered CVEs are read.
 */
export default async function evaluate(folder: string): Promise<Record<string, number | string>> {
  if (!existsSync(join(folder, "CVEs"))) throw new Error(`${folder} is not a checkout of ossf-cve-benchmark.`);
  const names = (await readdir(join(folder, "CVEs"))).filter((name) => /[02468]\.json$/.test(name));
  const outcomes: Outcome[] = [];
  for (const name of names) {
    outcomes.push(await score(record.parse(await Bun.file(join(folder, "CVEs", name)).json()), folder));
  }

  const scored = outcomes.filter((outcome) => typeof outcome !== "string");
  const held = scored.filter((findings) => findings.some(({ severity }) => reaches(severity, "medium")));
  return {
    CVEs: names.length,
    "repository or commit missing": outcomes.filter((outcome) => outcome === "unavailable").length,
    "weak line not added": outcomes.filter((outcome) => outcome === "not added").length,
    "flagged at the weak line": share(scored.filter((findings) => findings.length > 0).length, scored.length),
    "flagged there as medium or graver": share(held.length, scored.length),
  };
}

async function score({ repository, prePatch, postPatch }: z.infer<typeof record>, folder: string): Promise<Outcome> {
  const clone = join(folder, "repositories", new URL(repository).pathname.replace(/\.git$/, ""));
  const weak = prePatch.weaknesses.map(({ location }) => location);
  const diff = await git(clone, "diff", postPatch.commit, prePatch.commit, "--", ...weak.map(({ file }) => file));
  const change = diff && (await changeOf(diff));
  if (!change) return "unavailable";

  const isWeak = (file: string, line: number): boolean => weak.some((at) => at.file === file && at.line === line);
  if (!change.files.some((file) => addedLines(file).some(({ line }) => isWeak(file.path, line)))) return "not added";
  const { findings } = await checkSecurity(change);
  return findings.filter(({ file, line }) => isWeak(file, line));
}
