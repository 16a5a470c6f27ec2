import type { Display } from "./display.ts";
import { harmless, oneLine, paint, print, write } from "./output.ts";
import { fit } from "./table.ts";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 80;
const MOST_AGENTS = 8;
const MOST_TEXT_ROWS = 4;

interface Row {
  text: string;
  child?: string;
  since: number;
  ended?: { at: number; completed: boolean };
}

/** Says, once a child task has ended, whether it completed. */
export type ChildWatcher = (child: string, signal: AbortSignal) => Promise<boolean>;

/** For a terminal. Finished lines scroll away above a footer that is redrawn: the open line, and a row for each agent. */
export class LiveDisplay implements Display {
  private readonly rows = new Map<string, Row>();
  private readonly watches = new Map<string, AbortController>();
  private readonly startedAt = Date.now();
  private readonly timer = setInterval(() => this.draw(), FRAME_MS);
  private shown = "";
  private finishedLines = "";
  private openLine = "";
  private footerHeight = 0;

  constructor(
    private readonly streamsText: boolean,
    private readonly watchChild: ChildWatcher,
  ) {}

  progress(agent: string, text: string, child?: string): void {
    const earlier = this.rows.get(agent);
    if (earlier && earlier.child === child) {
      earlier.text = text;
      return;
    }
    const row: Row = { text, child, since: Date.now() };
    this.rows.set(agent, row);
    this.watches.get(agent)?.abort();
    if (child === undefined) return;

    const watch = new AbortController();
    this.watches.set(agent, watch);
    this.watchChild(child, watch.signal).then(
      (completed) => Object.assign(row, { ended: { at: Date.now(), completed } }),
      () => {}, // Its row merely keeps spinning.
    );
  }

  note(text: string): void {
    this.erase();
    write(process.stderr, `${paint("yellow", harmless(text))}\n`);
  }

  append(text: string): void {
    if (!this.streamsText) return;
    this.shown += text;
    const end = text.lastIndexOf("\n") + 1;
    if (end > 0) {
      this.finishedLines += this.openLine + text.slice(0, end);
      this.openLine = "";
    }
    this.openLine += text.slice(end);
  }

  replace(text: string): void {
    const scrolledAway = this.shown.slice(0, this.shown.length - this.openLine.length);
    const stands = text.startsWith(scrolledAway);
    if (!stands) this.note("── The text above was replaced ──");
    this.shown = stands ? scrolledAway : "";
    this.openLine = "";
    this.append(text.slice(this.shown.length));
  }

  close(text?: string): void {
    clearInterval(this.timer);
    for (const watch of this.watches.values()) watch.abort();
    if (text !== undefined) this.replace(text);
    this.erase();
    print(this.streamsText ? this.openLine : (text ?? ""));
  }

  private draw(): void {
    const columns = (process.stderr.columns || 80) - 1;
    const footer = [...this.textRows(columns), ...this.agentRows()].map((row) => `${fit(row, columns)}\n`);
    const fitting = footer.slice(1 - Math.max(2, process.stderr.rows || 24));
    this.erase(fitting.join(""));
    this.footerHeight = fitting.length;
  }

  /** Takes the footer away, lets finished lines out, and puts `footer` below them. */
  private erase(footer = ""): void {
    const clear = this.footerHeight > 0 ? `\r\x1b[${this.footerHeight}A\x1b[J` : "";
    write(process.stderr, clear + harmless(this.finishedLines) + footer);
    this.finishedLines = "";
    this.footerHeight = 0;
  }

  private textRows(columns: number): string[] {
    if (this.openLine === "") return [];
    const tail = harmless(this.openLine.slice(-columns * MOST_TEXT_ROWS)).replaceAll("\t", " ");
    return Bun.wrapAnsi(tail, columns, { hard: true, wordWrap: false, trim: false }).split("\n");
  }

  private agentRows(): string[] {
    const now = Date.now();
    const spinner = paint("cyan", SPINNER.charAt(Math.floor(now / FRAME_MS) % SPINNER.length));
    const rows = [...this.rows].slice(-MOST_AGENTS).map(([agent, row]): [string, Row] => [oneLine(agent), row]);
    if (rows.length === 0) return [`${spinner} ${paint("dim", seconds(now - this.startedAt))}`];

    const width = Math.max(...rows.map(([agent]) => agent.length));
    return rows.map(([agent, { text, since, ended }]) => {
      const mark = ended ? paint(ended.completed ? "green" : "red", ended.completed ? "✓" : "✗") : spinner;
      const time = paint("dim", seconds((ended?.at ?? now) - since).padStart(6));
      return `${mark} ${paint("bold", agent.padEnd(width))} ${time}  ${oneLine(text.slice(0, 500))}`;
    });
  }
}

function seconds(ms: number): string {
  return `${(ms / 1000).toFixed(ms < 100_000 ? 1 : 0)}s`;
}
