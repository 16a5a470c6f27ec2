import { createLogger, describeError, type Logger } from "../../shared/logger.ts";
import type { Settings } from "../../shared/settings.ts";
import { startTracing } from "../tracing.ts";

export interface Service {
  close(): Promise<void>;
}

/** Runs a service until the process is asked to stop, and then stops it in good order. */
export async function runService(
  name: string,
  settings: Settings,
  open: (logger: Logger) => Promise<Service>,
): Promise<number> {
  const logger = createLogger(
    settings.MESH_LOG_LEVEL,
    settings.MESH_LOG_FORMAT ?? (process.stderr.isTTY ? "text" : "json"),
  );
  // One agent's stray promise must not take its neighbours down.
  process.on("unhandledRejection", (error) =>
    logger.error(`A promise was rejected and nothing awaited it: ${describeError(error)}`),
  );
  const stopTracing = await startTracing(settings, name);
  const service = await open(logger);
  await stopRequest();
  logger.info("Stopping.");
  await service.close();
  await stopTracing();
  return 0;
}

function stopRequest(): Promise<void> {
  return new Promise((resolve) => {
    // A terminal and each launcher above this process all pass the same signal on, so repeats are ignored.
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => resolve());
    setInterval(() => {}, 60_000); // Signal handlers alone do not keep a process alive.
  });
}

/** A launcher that is killed outright cannot pass that on, so this process watches it. */
export function endWithLauncher(): void {
  const launcher = Number(process.env.MESH_LAUNCHER);
  delete process.env.MESH_LAUNCHER;
  if (!launcher) return;
  setInterval(() => process.ppid !== launcher && process.exit(1), 250).unref();
}
