import { z } from "zod";
import {
  authScheme,
  base64,
  fields,
  flag,
  headerValue,
  id,
  label,
  labels,
  listOf,
  metadata,
  object,
  partsOf,
  references,
  text,
  url,
  whole,
} from "./fields.ts";

const file = fields({
  bytes: base64.optional(),
  uri: url.optional(),
  name: label.optional(),
  mimeType: label.optional(),
}).refine(({ bytes, uri }) => (bytes === undefined) !== (uri === undefined), 'must have either "bytes" or "uri"');

const part = fields({
  kind: z.enum(["text", "file", "data"], 'must be "text", "file" or "data"'),
  text: text.optional(),
  file: file.optional(),
  data: object.optional(),
  metadata,
}).superRefine((each, context) => {
  if (each[each.kind] !== undefined) return;
  context.addIssue({ code: "custom", path: [each.kind], message: `is required in a ${each.kind} part` });
});

const message = fields({
  kind: z.literal("message", 'must be "message"').optional(),
  messageId: id,
  role: z.enum(["user", "agent"], 'must be "user" in A2A 0.3'),
  parts: partsOf(part),
  taskId: label.optional(),
  contextId: label.optional(),
  referenceTaskIds: references.optional(),
  extensions: labels.optional(),
  metadata,
});

const pushConfig = fields({
  id: label.optional(),
  url,
  token: headerValue.optional(),
  authentication: fields({
    schemes: listOf(authScheme, 1, 100).transform((schemes) => schemes.slice(0, 1)),
    credentials: headerValue.optional(),
  }).optional(),
});

const historyLength = whole(0).optional();

const send = fields({
  message,
  configuration: fields({
    acceptedOutputModes: labels.optional(),
    historyLength,
    // Left unset, the SDK would take it for false.
    blocking: flag.default(true),
    pushNotificationConfig: pushConfig.optional(),
  }).optional(),
  metadata,
});

/** The operations of A2A 0.3 and their parameters. */
export const LEGACY_METHODS: Record<string, z.ZodType> = {
  "message/send": send,
  "message/stream": send,
  "tasks/get": fields({ id, historyLength, metadata }),
  "tasks/cancel": fields({ id, metadata }),
  "tasks/resubscribe": fields({ id, metadata }),
  "tasks/pushNotificationConfig/set": fields({ taskId: id, pushNotificationConfig: pushConfig }),
  "tasks/pushNotificationConfig/get": fields({ id, pushNotificationConfigId: label.optional() }),
  "tasks/pushNotificationConfig/list": fields({ id }),
  "tasks/pushNotificationConfig/delete": fields({ id, pushNotificationConfigId: id }),
  "agent/getAuthenticatedExtendedCard": fields({}),
};
