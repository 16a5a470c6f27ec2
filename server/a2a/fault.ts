import { A2A_ERROR_DOMAIN, ERROR_INFO_TYPE } from "@a2a-js/sdk/errors";
import { describeError, type Logger } from "../../shared/logger.ts";
import { Refusal, type RefusalKind } from "../refusal.ts";

/** Each fault's JSON-RPC code, HTTP status and gRPC status. -32000 is for those that A2A leaves to the transport. */
const FAULTS = {
  PARSE_ERROR: [-32700, 400, "INVALID_ARGUMENT"],
  INVALID_REQUEST: [-32600, 400, "INVALID_ARGUMENT"],
  METHOD_NOT_FOUND: [-32601, 404, "UNIMPLEMENTED"],
  INVALID_PARAMS: [-32602, 400, "INVALID_ARGUMENT"],
  INTERNAL_ERROR: [-32603, 500, "INTERNAL"],
  TASK_NOT_FOUND: [-32001, 404, "NOT_FOUND"],
  TASK_NOT_CANCELABLE: [-32002, 409, "FAILED_PRECONDITION"],
  UNSUPPORTED_OPERATION: [-32004, 400, "UNIMPLEMENTED"],
  CONTENT_TYPE_NOT_SUPPORTED: [-32005, 415, "INVALID_ARGUMENT"],
  EXTENDED_AGENT_CARD_NOT_CONFIGURED: [-32007, 400, "FAILED_PRECONDITION"],
  EXTENSION_SUPPORT_REQUIRED: [-32008, 400, "FAILED_PRECONDITION"],
  VERSION_NOT_SUPPORTED: [-32009, 400, "UNIMPLEMENTED"],
  UNAUTHENTICATED: [-32000, 401, "UNAUTHENTICATED"],
  FORBIDDEN: [-32000, 403, "PERMISSION_DENIED"],
  NOT_FOUND: [-32000, 404, "NOT_FOUND"],
  METHOD_NOT_ALLOWED: [-32000, 405, "UNIMPLEMENTED"],
  TOO_LARGE: [-32000, 413, "RESOURCE_EXHAUSTED"],
  TOO_MANY: [-32000, 429, "RESOURCE_EXHAUSTED"],
  UNAVAILABLE: [-32000, 503, "UNAVAILABLE"],
} as const;

export const TRANSPORT_FAULT = -32000;

export type Reason = keyof typeof FAULTS;

const REFUSALS: Record<RefusalKind, Reason> = {
  "not-found": "TASK_NOT_FOUND",
  ended: "UNSUPPORTED_OPERATION",
  invalid: "INVALID_PARAMS",
  "too-large": "TOO_LARGE",
  "too-many": "TOO_MANY",
  unavailable: "UNAVAILABLE",
};

export interface ErrorInfo {
  "@type": string;
  reason: Reason;
  domain: string;
}

/** An error as every binding can tell it. Its message is written for the caller. */
export class Fault extends Error {
  override readonly name = "Fault";
  readonly code: number;
  readonly httpStatus: number;
  readonly grpcStatus: (typeof FAULTS)[Reason][2];

  constructor(
    readonly reason: Reason,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
    [this.code, this.httpStatus, this.grpcStatus] = FAULTS[reason];
  }

  get info(): ErrorInfo {
    const domain = this.code === TRANSPORT_FAULT ? "a2a-mesh" : A2A_ERROR_DOMAIN;
    return { "@type": ERROR_INFO_TYPE, reason: this.reason, domain };
  }
}

/** What was not written for the caller goes to the log alone. */
export function faultOf(error: unknown, logger: Logger): Fault {
  if (error instanceof Fault) return error;
  if (error instanceof Refusal) {
    const wait = error.retryAfterSeconds;
    return new Fault(REFUSALS[error.kind], error.message, wait === undefined ? {} : { "Retry-After": String(wait) });
  }
  logger.error("A request failed.", { error: describeError(error) });
  return new Fault("INTERNAL_ERROR", "The gateway failed on this request. Its log has the cause.");
}

/** A caller's text, cut to a length that suits an error message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 100 ? `${text.slice(0, 100)}…` : text);
}
