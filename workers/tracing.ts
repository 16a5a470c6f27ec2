import {
  type Attributes,
  context,
  isSpanContextValid,
  ROOT_CONTEXT,
  type Span,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import type { Brief } from "../shared/jobs.ts";

const tracer = trace.getTracer("a2a-mesh");

/** Runs `body` in a new span, which it must end. Without a `traceparent`, the root task's id names the trace. */
export function inRunSpan(name: string, brief: Brief, attributes: Attributes, body: (span: Span) => void): void {
  const tree = brief.root.replaceAll("-", "");
  const [, traceId = tree, spanId = tree.slice(16), flags = "01"] = brief.trace?.split("-") ?? [];
  const parent = trace.setSpanContext(ROOT_CONTEXT, {
    traceId,
    spanId,
    traceFlags: Number.parseInt(flags, 16),
    isRemote: true,
  });
  tracer.startActiveSpan(name, { attributes }, parent, body);
}

export function inStepSpan<T>(name: string, body: () => T | Promise<T>): Promise<T> {
  return tracer.startActiveSpan(`step ${name}`, async (span) => {
    try {
      return await body();
    } catch (error) {
      span.setStatus({ code: SpanStatusCode.ERROR });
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
