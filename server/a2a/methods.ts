import { z } from "zod";
import {
  authScheme,
  fields,
  flag,
  hasOneContent,
  headerValue,
  id,
  label,
  labels,
  metadata,
  ONE_CONTENT,
  partFields,
  partsOf,
  references,
  url,
  whole,
} from "./fields.ts";

const STATES = [
  "TASK_STATE_UNSPECIFIED",
  "TASK_STATE_SUBMITTED",
  "TASK_STATE_WORKING",
  "TASK_STATE_COMPLETED",
  "TASK_STATE_FAILED",
  "TASK_STATE_CANCELED",
  "TASK_STATE_INPUT_REQUIRED",
  "TASK_STATE_REJECTED",
  "TASK_STATE_AUTH_REQUIRED",
];

const part = fields(partFields).refine(hasOneContent, ONE_CONTENT);

const message = fields({
  messageId: id,
  role: z.literal(["ROLE_USER", "ROLE_AGENT", 1, 2], 'must be "ROLE_USER" in A2A 1.0'),
  parts: partsOf(part),
  taskId: label.optional(),
  contextId: label.optional(),
  referenceTaskIds: references.optional(),
  extensions: labels.optional(),
  metadata,
});

const pushConfig = {
  id: label.optional(),
  url,
  token: headerValue.optional(),
  authentication: fields({ scheme: authScheme, credentials: headerValue.optional() }).optional(),
};

const historyLength = whole(0).optional();

const send = fields({
  message,
  configuration: fields({
    acceptedOutputModes: labels.optional(),
    historyLength,
    returnImmediately: flag.optional(),
    taskPushNotificationConfig: fields(pushConfig).optional(),
  }).optional(),
  metadata,
});

const listTasks = fields({
  contextId: label.optional(),
  status: z.literal([...STATES, ...STATES.keys()], `must be one of ${STATES.slice(1).join(", ")}`).optional(),
  statusTimestampAfter: z.iso
    .datetime({ offset: true, error: 'must be an ISO time with its zone, such as "2030-01-31T09:00:00Z"' })
    .optional(),
  pageSize: whole(1, 100).optional(),
  pageToken: label.optional(),
  historyLength,
  includeArtifacts: flag.optional(),
});

/** The operations of A2A 1.0 and their parameters. The SDK coerces whatever it is given, so these come first. */
export const METHODS = {
  SendMessage: send,
  SendStreamingMessage: send,
  GetTask: fields({ id, historyLength }),
  ListTasks: listTasks,
  CancelTask: fields({ id, metadata }),
  SubscribeToTask: fields({ id }),
  CreateTaskPushNotificationConfig: fields({ taskId: id, ...pushConfig }),
  GetTaskPushNotificationConfig: fields({ taskId: id, id }),
  ListTaskPushNotificationConfigs: fields({ taskId: id, pageSize: whole(0).optional(), pageToken: label.optional() }),
  DeleteTaskPushNotificationConfig: fields({ taskId: id, id }),
  GetExtendedAgentCard: fields({}),
} satisfies Record<string, z.ZodType>;

export type Method = keyof typeof METHODS;
