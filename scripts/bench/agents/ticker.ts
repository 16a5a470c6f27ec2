import { setImmediate } from "node:timers/promises";
import { agent } from "a2a-mesh";
import { wallClock } from "../support/wait.ts";

export interface Ticks {
  chunks: number;
  firstAfterMs?: number;
  everyMs?: number;
}

export default agent({ name: "ticker", description: "Streams numbered chunks that tell their time." }, async (task) => {
  const { chunks, firstAfterMs, everyMs }: Ticks = JSON.parse(task.text);
  if (firstAfterMs) await Bun.sleep(firstAfterMs);
  const began = performance.now();
  for (let index = 0; index < chunks; index++) {
    if (index > 0) await (everyMs ? Bun.sleep(began + index * everyMs - performance.now()) : setImmediate());
    await task.write(`${index}@${wallClock().toFixed(2)};`);
  }
});
