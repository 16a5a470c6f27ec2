import { oneLine, print, tell } from "./output.ts";

/** Shows a task while it runs: its text on standard output, and all else on standard error. */
export interface Display {
  /** `child` is the task that the news is of, if not the followed one. */
  progress(agent: string, text: string, child?: string): void;
  note(text: string): void;
  append(text: string): void;
  replace(text: string): void;
  /** Leaves `text` as the whole result. */
  close(text?: string): void;
}

/** For pipes and logs. What a pipe has taken cannot be replaced, so the text waits until it is final. */
export const plainDisplay: Display = {
  progress: (agent, text) => tell(oneLine(`${agent}: ${text}`)),
  note: tell,
  append() {},
  replace() {},
  close: (text = "") => print(text),
};

export const quietDisplay: Display = { ...plainDisplay, progress() {} };
