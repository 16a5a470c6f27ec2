import type { Change, ChangedFile } from "../common/change.ts";
import type { Review } from "../common/finding.ts";
import { matchesPath } from "../common/patterns.ts";
import type { Policy } from "../common/policy.ts";
import { maskSecrets } from "../common/secrets.ts";
import { Inspection, reviewSeverity } from "./inspection.ts";
import { checkLicenses } from "./licenses/check.ts";
import { checkPersonalData } from "./personal/check.ts";

/** Checks a change against the policy. Findings that an exception covers are included, for `judge` to set aside. */
export async function checkCompliance(change: Change, policy: Policy, signal?: AbortSignal): Promise<Review> {
  const inspection = new Inspection(policy);
  for (const file of change.files) {
    signal?.throwIfAborted();
    await inspection.breathe();
    checkProtectedPath(file, inspection);
    if (file.status === "deleted" || file.binary) continue;
    await checkLicenses(file, inspection);
    await checkPersonalData(file, inspection);
  }

  const { findings, omitted } = inspection.conclude();
  for (const finding of findings) {
    finding.file = await maskSecrets(finding.file);
    finding.message = await maskSecrets(finding.message);
    await inspection.breathe();
  }

  const notes = await Array.fromAsync([...change.problems, ...change.notes], (note) => maskSecrets(note));
  if (omitted > 0)
    notes.push(`Further compliance findings (${omitted}) are left out. None is graver than those listed.`);
  return { findings, engine: "rules", skipped: [], notes, incomplete: change.problems.length > 0 };
}

/** Moving a file out of a protected place touches that place too. */
function checkProtectedPath(file: ChangedFile, inspection: Inspection): void {
  for (const path of [file.path, file.oldPath ?? file.path]) {
    const pattern = inspection.policy.paths.protected.find((candidate) => matchesPath(candidate, path));
    if (pattern === undefined) continue;

    const firstAdded = file.hunks[0]?.lines.find(({ kind }) => kind === "added");
    inspection.report({
      rule: "path/protected",
      severity: reviewSeverity(inspection.policy),
      policy: "paths.protected",
      file: path,
      line: firstAdded?.line ?? 1,
      message: `This file is ${file.status}, and the policy protects "${pattern}".`,
      fix: "Have a person who owns this path approve the change.",
    });
    return;
  }
}
