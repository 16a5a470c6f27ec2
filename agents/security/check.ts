import type { Json } from "a2a-mesh";
import type { Change } from "../common/change.ts";
import type { Review } from "../common/finding.ts";
import { Audit } from "./audit.ts";
import { checkCode } from "./code/check.ts";
import { checkLines } from "./code/lines.ts";
import { loadRules } from "./code/load.ts";
import { checkWorkflow } from "./code/workflow.ts";
import { advisorySource, checkDependencies } from "./dependencies/check.ts";
import { mergeScannerReports } from "./sarif.ts";
import { checkSecrets } from "./secrets.ts";

interface CheckOptions {
  /** The message's data parts, which may hold SARIF. */
  data?: Json[];
  signal?: AbortSignal;
  status?: (text: string) => void;
}

/** Throws if MESH_RULES or MESH_OSV cannot be used. */
export async function checkSettings(): Promise<void> {
  await loadRules();
  await advisorySource();
}

/** Runs every security rule over what the change introduces. */
export async function checkSecurity(change: Change, { data = [], signal, status }: CheckOptions = {}): Promise<Review> {
  const audit = new Audit(signal);
  const files = change.files.filter((file) => file.status !== "deleted" && !file.binary);
  for (const problem of change.problems) audit.gap(problem);
  for (const note of change.notes) audit.note(note);

  status?.("Looking for secrets");
  for (const file of files) await checkSecrets(file, audit);

  status?.("Looking for dangerous code");
  const rules = await loadRules();
  for (const file of files) {
    await checkLines(file, rules.lines, audit);
    await checkWorkflow(file, audit);
  }
  await checkCode(files, rules.code, audit);

  const source = await advisorySource();
  if (source) {
    status?.("Looking up changed dependencies");
    await checkDependencies(files, source, audit);
  } else {
    audit.skip("advisories");
  }

  await mergeScannerReports(change, data, audit);
  return audit.conclude();
}
