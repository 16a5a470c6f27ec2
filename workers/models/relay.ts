import type { AgentTask } from "../task.ts";

export interface StreamOptions {
  /** `result` by default. */
  artifact?: string;
  /** Edits the text before the caller sees it. It is given whole sentences or lines, with their white space. */
  rewrite?: (text: string) => string | Promise<string>;
}

const SENTENCE_END = /(?<=[.!?] |[。\n])/;

/** Passes the text of one request on to the caller. */
export class Relay {
  #held = "";
  started = false;

  constructor(
    private readonly task: AgentTask,
    private readonly options: StreamOptions | undefined,
    /** Whether it follows an earlier turn's text, from which it is then set apart. */
    private readonly continues: boolean,
  ) {}

  async push(delta: string): Promise<void> {
    if (!this.options?.rewrite) return this.#write(delta);
    const sentences = (this.#held.slice(-1) + delta).split(SENTENCE_END);
    sentences[0] = this.#held.slice(0, -1) + sentences[0];
    this.#held = sentences.pop() ?? "";
    for (const sentence of sentences) await this.#write(await this.options.rewrite(sentence));
  }

  async end(): Promise<void> {
    if (this.#held && this.options?.rewrite) await this.#write(await this.options.rewrite(this.#held));
    this.discard();
  }

  /** Forgets text that was held back, before another try. */
  discard(): void {
    this.#held = "";
  }

  async #write(text: string): Promise<void> {
    if (!this.options || !text) return;
    const lead = this.continues && !this.started ? "\n\n" : "";
    this.started = true;
    await this.task.write(lead + text, this.options.artifact);
  }
}
