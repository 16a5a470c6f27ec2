import { z } from "zod";

export const NO_ANSWER = "The sources have no answer to this question";

export const passage = z.object({
  /** An attachment's name, a path in the knowledge folder, or a URL. */
  source: z.string(),
  /** Where in the source: a page, or a heading and lines. */
  location: z.string().optional(),
  /** An unbroken stretch of the source's text, with secrets masked. */
  quote: z.string(),
  /** Higher is better. Scores compare only within one result. */
  score: z.number(),
});
export type Passage = z.infer<typeof passage>;

/** The data part that the research agent returns. */
export const research = z.object({
  /** Best first. Empty when the sources have no answer. */
  passages: z.array(passage),
  engine: z.string().default("rules"),
  /** Sources that could not be read. */
  skipped: z.array(z.string()).default([]),
  /** Sentences for the report, on what was not searched or not found. */
  notes: z.array(z.string()).default([]),
});
export type Research = z.infer<typeof research>;
