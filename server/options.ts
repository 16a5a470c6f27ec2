import { z } from "zod";
import { DURATION_HINT, parseDuration } from "../shared/duration.ts";
import type { TaskOptions } from "../shared/events.ts";
import type { JsonObject } from "../shared/message.ts";
import { Refusal } from "./refusal.ts";

const TOKENS_HINT = "must be a whole number above 0";

const options = z.strictObject(
  {
    priority: z.enum(["urgent", "normal"], 'must be "urgent" or "normal"').optional(),
    timeout: z
      .string(`must be ${DURATION_HINT}`)
      .transform(parseDuration)
      .pipe(z.number(`must be ${DURATION_HINT}`).positive("must be longer than 0"))
      .optional(),
    runAt: z.iso
      .datetime({ offset: true, error: 'must be an ISO time with its zone, such as "2030-01-31T09:00:00Z"' })
      .transform((time) => Math.max(0, Date.parse(time)))
      .optional(),
    budget: z
      .strictObject({ tokens: z.int(TOKENS_HINT).positive(TOKENS_HINT) }, 'must be like {"tokens": 50000}')
      .optional(),
    approval: z.literal("ask", 'must be "ask"').optional(),
  },
  "must be an object",
);

/** Reads `metadata.mesh`. `approval` is only checked here: it is the agent's to act on. */
export function readOptions(metadata: JsonObject | undefined): TaskOptions {
  if (metadata?.mesh === undefined) return {};
  const { data, error } = options.safeParse(metadata.mesh);
  if (!data) throw new Refusal("invalid", error.issues.map(explain).join(" "));
  return {
    urgent: data.priority === "urgent" || undefined,
    timeoutMs: data.timeout,
    runAt: data.runAt,
    tokens: data.budget?.tokens,
  };
}

function explain(issue: z.core.$ZodIssue): string {
  const path = ["metadata.mesh", ...issue.path].join(".");
  if (issue.code !== "unrecognized_keys") return `${path} ${issue.message}.`;
  const known = issue.path.length === 0 ? Object.keys(options.shape).join(", ") : "tokens";
  return `${path}.${issue.keys[0]?.slice(0, 100)} is not an option. Use: ${known}.`;
}
