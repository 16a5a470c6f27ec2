import type { Clock } from "../shared/clock.ts";
import type { Cursor, ReportOf } from "../shared/reports.ts";
import type { Journal } from "./journal.ts";
import type { Lease } from "./lease.ts";

const COALESCE_MS = 25;
const CHUNK_CHARACTERS = 64 * 1024;
const UNCONFIRMED_CHARACTERS = 256 * 1024;

/** A run's text, artifacts and statuses. On a replay, it leaves out what the log already holds. */
export class Output {
  private latest: Cursor = [0, 0];
  private buffer: { step?: string; artifact: string; text: string }[] = [];
  private buffered = 0;
  private unconfirmed = 0;
  private confirmed: Promise<void> = Promise.resolve();
  private flushedAt = -Infinity;
  private cancelTimer: (() => void) | undefined;

  constructor(
    private readonly lease: Lease,
    private readonly journal: Journal,
    private readonly logged: Cursor | undefined,
    private readonly clock: Clock,
  ) {}

  /** How far the code outside steps has come. */
  get cursor(): Cursor {
    return this.latest[0] === this.journal.position ? this.latest : [this.journal.position, 0];
  }

  /** The first text after a pause goes at once; what follows close behind it is gathered. */
  write(step: string | undefined, artifact: string, text: string): Promise<void> {
    if (this.lease.over || this.isReplayed(step) || text === "") return Promise.resolve();
    const last = this.buffer.at(-1);
    if (last && last.step === step && last.artifact === artifact) last.text += text;
    else this.buffer.push({ step, artifact, text });
    this.buffered += text.length;

    const wait = this.flushedAt + COALESCE_MS - this.clock.now();
    if (wait <= 0 || this.buffered >= CHUNK_CHARACTERS) this.flush();
    else this.cancelTimer ??= this.clock.after(Math.min(wait, COALESCE_MS), () => this.flush());
    if (this.unconfirmed <= UNCONFIRMED_CHARACTERS) return Promise.resolve();
    // A replay will not pause here, so nothing may overtake the writer now either.
    return step === undefined ? this.journal.holdUntil(this.confirmed) : this.confirmed;
  }

  put(step: string | undefined, report: ReportOf<"output" | "status">): void {
    if (this.isReplayed(step)) return;
    this.flush();
    this.lease.report(report.kind === "output" ? { ...report, step } : report);
  }

  flush(): void {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    if (this.buffer.length === 0) return;
    this.flushedAt = this.clock.now();
    this.buffered = 0;
    for (const { step, artifact, text } of this.buffer.splice(0)) {
      this.unconfirmed += text.length;
      const settle = (): void => {
        this.unconfirmed -= text.length;
      };
      this.confirmed = this.lease.report({ kind: "output", artifact, parts: [{ text }], step }).then(settle, settle);
    }
  }

  private isReplayed(step: string | undefined): boolean {
    if (step !== undefined) return false;
    const [position, outputs] = this.cursor;
    this.latest = [position, outputs + 1];
    const [loggedPosition, loggedOutputs] = this.logged ?? [0, 0];
    return position < loggedPosition || (position === loggedPosition && outputs < loggedOutputs);
  }
}
