/** A position in a list of lines. */
export class Cursor {
  private position = 0;

  constructor(
    private readonly lines: string[],
    /** The text's last line had no newline, as when white space was trimmed from its end. */
    readonly trimmed: boolean,
  ) {}

  get done(): boolean {
    return this.position >= this.lines.length;
  }

  /** Gives "" past the end. */
  peek(ahead = 0): string {
    return this.lines[this.position + ahead] ?? "";
  }

  take(): string {
    return this.lines[this.position++] ?? "";
  }
}
