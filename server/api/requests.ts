import { z } from "zod";
import type { JsonObject, Part } from "../../shared/message.ts";
import { Fault } from "../a2a/fault.ts";
import {
  hasOneContent,
  id,
  label,
  metadata,
  ONE_CONTENT,
  partFields,
  partsOf,
  text,
  validate,
  whole,
} from "../a2a/fields.ts";
import { Refusal } from "../refusal.ts";
import type { ScheduleRequest } from "../schedules.ts";
import { keyOf, type ListKey } from "../store/listing.ts";
import { TASK_STATES } from "./types.ts";

const DEFAULT_PAGE_SIZE = 50;
const MAX_PAGE_SIZE = 200;

const taskQuery = only("parameter", {
  agent: id.optional(),
  state: z.enum(TASK_STATES, `must be one of ${TASK_STATES.join(", ")}`).optional(),
  context: id.optional(),
  all: z
    .enum(["", "true", "1", "false", "0"], "must be true or false")
    .optional()
    .transform((value) => value === "" || value === "true" || value === "1"),
  limit: whole(1, MAX_PAGE_SIZE).default(DEFAULT_PAGE_SIZE),
  cursor: label.transform(placeOf).optional(),
});

const part = only("field", partFields).refine(hasOneContent, ONE_CONTENT);

const schedule = only("field", {
  agent: id,
  cron: id,
  timeZone: id.default("UTC"),
  text: text.optional(),
  parts: partsOf(part).optional(),
  metadata,
});

export function readTaskQuery(query: unknown): z.output<typeof taskQuery> {
  return read(taskQuery, query, "The query");
}

export function readSchedule(body: unknown): ScheduleRequest {
  const { agent, cron, timeZone, text, parts, metadata } = read(schedule, body, "The body");
  if ((text === undefined) === (parts === undefined)) {
    throw new Refusal("invalid", 'Give exactly one of "text" and "parts": the message that each tick sends.');
  }
  return {
    agent,
    cron,
    timeZone,
    parts: (parts as Part[] | undefined) ?? [{ text }],
    metadata: metadata as JsonObject | undefined,
  };
}

function placeOf(cursor: string): ListKey {
  const key = keyOf(cursor);
  if (key) return key;
  throw new Refusal("invalid", 'cursor is not the "next" of an earlier page. Leave it out to start over.');
}

function read<Schema extends z.ZodType>(schema: Schema, input: unknown, subject: string): z.output<Schema> {
  try {
    return validate(schema, input) as z.output<Schema>;
  } catch (error) {
    // The A2A validator calls the whole input "params", as JSON-RPC does.
    throw error instanceof Fault
      ? new Refusal("invalid", error.message.replace(/(?<=^|\. )params(?= )/g, subject))
      : error;
  }
}

/** A misspelt name is refused: ignored, "timezone" would run a schedule at the wrong hour. */
function only<Shape extends z.ZodRawShape>(noun: string, shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape).join(", ");
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? `has no ${noun} ${JSON.stringify(issue.keys[0]?.slice(0, 100))}. Use: ${known}`
        : "must be a JSON object",
  });
}
