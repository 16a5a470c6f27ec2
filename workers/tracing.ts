import { randomBytes } from "node:crypto";
import {
  type Attributes,
  context,
  isSpanContextValid,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  SpanKind,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import type { Brief } from "../shared/jobs.ts";

const tracer = trace.getTracer("a2a-mesh");

interface RunAttributes extends Attributes {
  "mesh.task": string;
  "mesh.run": number;
  "mesh.queue_ms": number;
}

/** Set while a trace's first span is started. */
let chosenIds: Pick<SpanContext, "traceId" | "spanId"> | undefined;

/** For the tracer provider. A trace's first span has ids that every worker can derive from the task's. */
export const spanIds = {
  generateTraceId: (): string => chosenIds?.traceId ?? randomBytes(16).toString("hex"),
  generateSpanId: (): string => chosenIds?.spanId ?? randomBytes(8).toString("hex"),
};

/**
 * Records the time that a run's job was queued, then runs `body` in a new span, which it must end.
 * Without a `traceparent`, the root task's id names the trace, and its first wait in a queue is the root span.
 */
export function inRunSpan(name: string, brief: Brief, attributes: RunAttributes, body: (span: Span) => void): void {
  const tree = brief.root.replaceAll("-", "");
  const [, traceId = tree, spanId = tree.slice(16), flags = "01"] = brief.trace?.split("-") ?? [];
  const ids = { traceId, spanId };
  const parent = trace.setSpanContext(ROOT_CONTEXT, { ...ids, traceFlags: Number.parseInt(flags, 16), isRemote: true });

  const opensTrace = !brief.trace && attributes["mesh.task"] === brief.root && attributes["mesh.run"] === 1;
  const startTime = Date.now() - Math.max(0, attributes["mesh.queue_ms"]);
  chosenIds = opensTrace ? ids : undefined;
  tracer.startSpan(`queue for ${name}`, { attributes, startTime }, opensTrace ? ROOT_CONTEXT : parent).end();
  chosenIds = undefined;
  tracer.startActiveSpan(name, { attributes, kind: SpanKind.CONSUMER }, parent, body);
}

export function inStepSpan<T>(name: string, body: () => T | Promise<T>): Promise<T> {
  return tracer.startActiveSpan(`step ${name}`, async (span) => {
    try {
      return await body();
    } catch (error) {
      // Its message stays out: it may quote the caller's input.
      span.setStatus({ code: SpanStatusCode.ERROR });
      span.setAttribute("error.type", error instanceof Error ? error.name : typeof error);
      throw error;
    } finally {
      span.end();
    }
  });
}

/** For a child to continue the trace from. Undefined unless this process records spans. */
export function currentTraceparent(): string | undefined {
  const span = trace.getSpan(context.active());
  const { traceId, spanId } = span?.spanContext() ?? {};
  return span?.isRecording() && isSpanContextValid(span.spanContext()) ? `00-${traceId}-${spanId}-01` : undefined;
}
