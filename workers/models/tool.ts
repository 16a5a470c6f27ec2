import { z } from "zod";
import type { JsonObject } from "../../shared/message.ts";
import type { ToolSpec } from "./conversation.ts";

export interface ToolContext {
  /** The same each time this one call is run. Pass it on as an idempotency key. */
  key: string;
  signal: AbortSignal;
}

export interface ToolOptions<Input extends z.ZodObject> {
  name: string;
  description: string;
  input: Input;
  /** The caller is asked before each call, and a refusal stops it. */
  approval?: boolean;
}

export interface Tool extends ToolSpec {
  readonly approval: boolean;
  /** Why the arguments are not acceptable, if they are not. */
  check(input: JsonObject): string | undefined;
  run(input: JsonObject, context: ToolContext): unknown;
}

/** Something a model may call. It is told what `run` returns, or the message of what it throws. */
export function tool<Input extends z.ZodObject>(
  { name, description, input, approval = false }: ToolOptions<Input>,
  run: (input: z.output<Input>, context: ToolContext) => unknown,
): Tool {
  if (!/^[\w-]{1,64}$/.test(name)) {
    throw new TypeError(`A tool cannot be called "${name}". Use 1 to 64 letters, digits, "-" or "_".`);
  }
  return {
    name,
    description,
    schema: jsonSchemaOf(input),
    approval,
    check(value) {
      const { error } = input.safeParse(value);
      return error && z.prettifyError(error);
    },
    run: (value, context) => run(input.parse(value), context),
  };
}

export function jsonSchemaOf(shape: z.ZodObject): JsonObject {
  const { $schema: _dialect, ...schema } = z.toJSONSchema(shape, { io: "input" });
  return schema as JsonObject;
}
