import { type Finding, type Review, SEVERITIES } from "../common/finding.ts";
import { MASK, maskSecrets } from "../common/secrets.ts";
import { breather } from "../common/text.ts";

/** Together these keep a result far below the size of a message, whatever the change holds. */
const MOST_FINDINGS = 1000;
const MOST_NOTES = 60;
const LONGEST_TEXT = 600;
const MOST_REMEMBERED = 1000;

/** Collects one review's findings. Everything that leaves it is masked and bounded. */
export class Audit {
  private readonly bySeverity = new Map(SEVERITIES.map((severity) => [severity, new Map<string, Finding>()]));
  private readonly notes = new Set<string>();
  private readonly skipped = new Set<string>();
  private readonly secrets = new Set<string>();
  private readonly takeBreath = breather();
  private overflow = 0;
  private incomplete = false;

  constructor(readonly signal?: AbortSignal) {}

  async breathe(): Promise<void> {
    await this.takeBreath();
    this.signal?.throwIfAborted();
  }

  /** A rule counts once for each line, unless the findings differ in `subject`. */
  report(finding: Omit<Finding, "agent">, subject = ""): void {
    const kept = this.bySeverity.get(finding.severity);
    const key = [finding.rule, finding.file, finding.line, subject].join("\n");
    if (!kept || kept.has(key)) return;
    if (kept.size < MOST_FINDINGS) kept.set(key, { agent: "security", ...finding });
    else this.overflow++;
  }

  /** A password quoted without its name looks like any word, so found values are masked wherever they turn up. */
  remember(secret: string): void {
    if (this.secrets.size < MOST_REMEMBERED) this.secrets.add(secret);
  }

  note(sentence: string): void {
    if (this.notes.size < MOST_NOTES) this.notes.add(sentence);
  }

  /** Part of the change went unchecked, so it cannot be approved. */
  gap(sentence: string): void {
    this.incomplete = true;
    this.note(sentence);
  }

  skip(check: string): void {
    this.skipped.add(check);
  }

  async conclude(): Promise<Review> {
    const all = [...this.bySeverity.values()].flatMap((kept) => [...kept.values()]);
    const findings = all.slice(0, MOST_FINDINGS);
    const omitted = this.overflow + all.length - findings.length;
    const notes: string[] = [];
    for (const note of this.notes) notes.push(await this.mask(note));
    if (omitted > 0) {
      notes.push(`Further security findings (${omitted}) are left out. None is graver than those listed.`);
    }

    const masked = new Map<string, string>();
    for (const finding of findings) {
      for (const field of ["rule", "file", "message", "fix", "source"] as const) {
        const text = finding[field];
        if (text === undefined) continue;
        finding[field] = masked.get(text) ?? (await this.mask(text, field !== "file" && field !== "rule"));
        masked.set(text, finding[field]);
      }
    }
    // The policy may except every listed finding, and those left out must not pass unseen.
    const incomplete = this.incomplete || (omitted > 0 && !["low", "info"].includes(findings.at(-1)?.severity ?? ""));
    return { findings, engine: "rules", skipped: [...this.skipped], notes, incomplete };
  }

  private async mask(text: string, byValue = true): Promise<string> {
    await this.breathe();
    let masked = await maskSecrets(text.slice(0, 20_000));
    for (const secret of byValue ? this.secrets : []) masked = masked.replaceAll(secret, MASK);
    return masked.length > LONGEST_TEXT ? `${masked.slice(0, LONGEST_TEXT).toWellFormed()}…` : masked;
  }
}
