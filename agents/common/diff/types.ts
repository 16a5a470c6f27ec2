export interface DiffLine {
  kind: "added" | "removed" | "context";
  text: string;
  /** Counts in the new file. A removed line has the number of the line that follows it there. */
  line: number;
  /** Added by one commit of a series and removed by a later one: it is in the history, but not in the result. */
  undone?: boolean;
}

export interface Hunk {
  lines: DiffLine[];
}

export interface ChangedFile {
  path: string;
  oldPath?: string;
  status: "added" | "modified" | "deleted" | "renamed";
  binary: boolean;
  hunks: Hunk[];
}

export interface Diff {
  /** A file that several commits touch appears once for each. */
  files: ChangedFile[];
  /** The text around the diffs: a request, commit messages. */
  prose: string;
  /** Sentences on what is cut off, empty or unreadable. With any, the change cannot be approved. */
  problems: string[];
  /** Sentences on what was assumed in order to read it. */
  notes: string[];
}
