import type { Gateway } from "./gateway.ts";
import { countedFamilies, ownFamilies, standingFamilies } from "./metrics/families.ts";
import { LagProbe } from "./metrics/lag.ts";
import { Recorder } from "./metrics/recorder.ts";

/** Starts to count, and gives the function that answers a scrape. */
export function createMetrics(gateway: Gateway, openStreams: () => number): () => Promise<Response> {
  const recorder = new Recorder(gateway);
  const lag = new LagProbe(gateway);

  return async () => {
    // Loading it would add to every gateway's start, scraped or not.
    const { AggregatorRegistry } = await import("prom-client");
    const lagSeconds = await lag.measure();
    const families = ownFamilies(gateway, openStreams(), lagSeconds);
    // A half-built store would show a backlog that is long gone, and an autoscaler would act on it.
    if (!gateway.replica.unreadable) {
      families.push(...countedFamilies(gateway, recorder), ...standingFamilies(gateway, recorder));
    }
    const registry = AggregatorRegistry.aggregate([families.map((family) => ({ ...family, aggregator: "first" }))]);
    return new Response(await registry.metrics(), { headers: { "Content-Type": registry.contentType } });
  };
}
