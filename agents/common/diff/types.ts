export interface DiffLine {
  kind: "added" | "removed" | "context";
  text: string;
  /** Counts in the new file. A removed line has the number of the line that follows it there. */
  line: number;
  /** One commit of a series adds it and a later one removes it. Set on both: it is only in the history. */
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
  /** Git's ids of the content before and after, cut to seven digits. */
  blobs?: { before: string; after: string };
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
