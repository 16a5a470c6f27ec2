import { atMost, systemClock } from "../shared/clock.ts";
import type { Settings } from "../shared/settings.ts";

const LAST_EXPORT_MS = 3000;

/** Exports this process's spans if an OTLP endpoint is set. Gives a function that sends the last of them. */
export async function startTracing(settings: Settings, service: string): Promise<() => Promise<void>> {
  const endpoint = settings.OTEL_EXPORTER_OTLP_ENDPOINT;
  if (endpoint === undefined) return async () => {};

  const [{ context, trace }, { AsyncLocalStorageContextManager }, { OTLPTraceExporter }, resources, sdk, { spanIds }] =
    await Promise.all([
      import("@opentelemetry/api"),
      import("@opentelemetry/context-async-hooks"),
      import("@opentelemetry/exporter-trace-otlp-http"),
      import("@opentelemetry/resources"),
      import("@opentelemetry/sdk-trace"),
      import("../workers/tracing.ts"),
    ]);
  const resource = resources
    .resourceFromAttributes({ "service.name": service, "service.namespace": settings.MESH_NAMESPACE })
    .merge(resources.detectResources({ detectors: [resources.envDetector] }));
  const exporter = new OTLPTraceExporter({ url: `${endpoint.replace(/\/$/, "")}/v1/traces` });
  const provider = new sdk.TracerProvider({
    resource,
    idGenerator: spanIds,
    spanProcessors: [new sdk.BatchSpanProcessor({ exporter })],
  });
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(provider);
  // A collector that is away must not hold up a shutdown.
  return () => atMost(systemClock, LAST_EXPORT_MS, provider.shutdown());
}
