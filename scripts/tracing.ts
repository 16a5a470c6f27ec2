import type { Settings } from "../shared/settings.ts";

export async function startTracing(_settings: Settings, _service: string): Promise<() => Promise<void>> {
  return async () => {};
}
