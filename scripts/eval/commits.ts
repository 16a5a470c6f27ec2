import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { type Decision, judge, loadPolicy, type Policy, reaches } from "../../agents/common/policy.ts";
import { checkCompliance } from "../../agents/compliance/check.ts";
import { checkSecurity } from "../../agents/security/check.ts";
import { changeOf, git, share } from "./support/measure.ts";

const COMMITS = 300;

interface Outcome {
  decision: Decision;
  /** What kept it from being approved. */
  causes: string[];
}

/** Reviews the newest commits, merges aside, of the repositories in the folder: an equal number from each. */
export default async function evaluate(folder: string): Promise<Record<string, number | string>> {
  const entries = await readdir(folder, { withFileTypes: true });
  const repositories = entries.filter((entry) => !entry.isFile()).map(({ name }) => name);
  if (repositories.length === 0) throw new Error(`${folder} holds no repositories. Clone some into it.`);
  const policy = await loadPolicy();
  const each = Math.ceil(COMMITS / repositories.length);

  const outcomes = new Map<string, Outcome>();
  for (const name of repositories.sort()) {
    const repository = join(folder, name);
    // Given a path, git leaves out the commits that change nothing.
    const log = await git(repository, "rev-list", "--no-merges", `-${each}`, "HEAD", "--", ".");
    if (!log) throw new Error(`${repository} is not a git repository.`);
    for (const commit of Buffer.from(log).toString().trim().split("\n")) {
      const diff = await git(repository, "show", commit);
      if (diff) outcomes.set(`${name} ${commit.slice(0, 8)}`, await review(diff, policy));
    }
  }

  const held = [...outcomes].filter(([, { decision }]) => decision !== "approved");
  const blocked = held.filter(([, { decision }]) => decision === "blocked").length;
  return {
    repositories: repositories.length,
    blocked: share(blocked, outcomes.size),
    "needing review": share(held.length - blocked, outcomes.size),
    ...Object.fromEntries(held.map(([commit, { decision, causes }]) => [commit, `${decision}: ${causes.join(", ")}`])),
  };
}

async function review(diff: Uint8Array, policy: Policy): Promise<Outcome> {
  const change = await changeOf(diff);
  if (!change) return { decision: "needs-review", causes: ["no diff"] };
  const reviews = [await checkSecurity(change), await checkCompliance(change, policy)];
  const { decision, findings } = judge(
    reviews.flatMap((review) => review.findings),
    policy,
  );
  if (decision === "approved" && reviews.some(({ incomplete }) => incomplete)) {
    return { decision: "needs-review", causes: ["incomplete"] };
  }
  const grave = findings.filter(({ severity }) => reaches(severity, "medium"));
  return { decision, causes: grave.slice(0, 3).map(({ rule, file, line }) => `${rule} at ${file}:${line}`) };
}
