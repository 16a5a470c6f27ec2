import { z } from "zod";
import { Fault } from "./fault.ts";

const MAX_PARTS = 1000;
const MAX_LIST = 100;
const MAX_REFERENCES = 16;
const MAX_NESTING = 64;
const MAX_INT32 = 2 ** 31 - 1;
const FAULTS_TOLD = 3;

/** Each is compiled when first used, which keeps that cost out of a gateway's start. */
const compiledSchemas = new Map<z.ZodType, z.ZodType>();

export const text = z.string("must be a string");
export const flag = z.boolean("must be true or false");
export const label = text.max(1024, "must be at most 1024 characters long");
export const id = label.min(1, "must not be empty");
export const url = text.max(8192, "must be at most 8192 characters long").refine(URL.canParse, "must be a full URL");
export const object = z.custom<object>(isRecord, "must be an object");
export const metadata = object.optional();
export const base64 = text.refine(isBase64, "must be base64");

/** It is sent on in a header, so it may hold nothing that would end one. */
export const headerValue = text.max(8192, "must be at most 8192 characters long").regex(/^[ -~]*$/, "must be ASCII");
export const authScheme = label.regex(/^[\w!#$%&'*+.^`|~-]+$/, 'must be an HTTP scheme, such as "Bearer"');

export const labels = listOf(label, 0, MAX_LIST);
export const references = listOf(label, 0, MAX_REFERENCES);

export function partsOf<Part extends z.ZodType>(part: Part): z.ZodType<z.output<Part>[]> {
  return listOf(part, 1, MAX_PARTS);
}

/** The length is checked first, so that a huge list is refused without a look at its items. */
export function listOf<Item extends z.ZodType>(item: Item, least: number, most: number): z.ZodType<z.output<Item>[]> {
  return z
    .custom<z.input<Item>[]>(Array.isArray, "must be an array")
    .refine((items) => items.length >= least, "must not be empty")
    .refine((items) => items.length <= most, `must hold at most ${most} items`)
    .pipe(z.array(item));
}

/** Query strings and protobuf's JSON may give a number as its digits. */
export function whole(least: number, most: number = MAX_INT32): z.ZodType<number> {
  const hint = `must be a whole number from ${least} to ${most}`;
  const read = (value: unknown): unknown => (typeof value === "string" && /^-?\d+$/.test(value) ? +value : value);
  return z.preprocess(read, z.int(hint).min(least, hint).max(most, hint));
}

/** An object as protobuf's JSON reads it: null is the same as absent, and `task_id` the same as `taskId`. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const names = Object.keys(shape).map((name) => [name, name.replace(/[A-Z]/g, "_$&").toLowerCase()] as const);
  const read = (value: unknown): unknown => {
    if (!isRecord(value)) return value;
    const known: Record<string, unknown> = {};
    for (const [name, snakeCase] of names) {
      const field = value[name] ?? value[snakeCase] ?? undefined;
      if (field !== undefined) known[name] = field;
    }
    return known;
  };
  return z.preprocess(read, z.object(shape, "must be an object"));
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function validate(schema: z.ZodType, params: unknown): unknown {
  if (nestsDeeper(params, MAX_NESTING)) {
    const [field] = Object.entries(params as object).find(([, each]) => nestsDeeper(each, MAX_NESTING - 1)) ?? [];
    const message = `${field?.slice(0, 100)} is nested more than ${MAX_NESTING} levels deep. Flatten it, or send a file.`;
    throw new Fault("INVALID_PARAMS", message);
  }
  const result = compiled(schema).safeParse(params);
  if (result.success) return result.data;
  // Reporting inputs slows zod down, so only a bad request pays for it.
  const issues = schema.safeParse(params, { reportInput: true }).error?.issues ?? [];
  throw new Fault("INVALID_PARAMS", issues.slice(0, FAULTS_TOLD).map(explain).join(" "));
}

function compiled(schema: z.ZodType): z.ZodType {
  const fast = compiledSchemas.get(schema) ?? z.compile(schema);
  compiledSchemas.set(schema, fast);
  return fast;
}

function explain({ path, message, input }: z.core.$ZodIssue): string {
  const field = z.core.toDotPath(path) || "params";
  return input === undefined ? `${field} is required, and ${message}.` : `${field} ${message}.`;
}

function nestsDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (levels === 0) return true;
  return (Array.isArray(value) ? value : Object.values(value)).some((inner) => nestsDeeper(inner, levels - 1));
}

/** Either alphabet, padded or not, and wrapped in lines as the `base64` command writes it. */
function isBase64(value: string): boolean {
  const padding = value.indexOf("=");
  return !/[^\w+/=\r\n-]/.test(value) && (padding < 0 || !/[^=\r\n]/.test(value.slice(padding)));
}

/** A part as A2A 1.0 writes it. */
export const partFields = {
  text: text.optional(),
  raw: base64.optional(),
  url: url.optional(),
  data: z.unknown().optional(),
  filename: label.optional(),
  mediaType: label.optional(),
  metadata,
};

export const ONE_CONTENT = 'must have exactly one of "text", "raw", "url" and "data"';

export function hasOneContent(part: { text?: unknown; raw?: unknown; url?: unknown; data?: unknown }): boolean {
  return [part.text, part.raw, part.url, part.data].filter((content) => content !== undefined).length === 1;
}
