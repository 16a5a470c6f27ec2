import type { Content } from "a2a-mesh";
import { z } from "zod";
import { dataPart } from "./parts.ts";

/** The data part in which the coordinator tells a specialist when to give up on its model, as an ISO time. */
export const modelDeadline = z.object({ modelDeadline: z.iso.datetime() });

/** Aborts in time for the rules' results to reach a coordinator that is waiting for them. */
export function modelSignal(content: Content): AbortSignal | undefined {
  const part = dataPart(content, modelDeadline);
  if (!part) return undefined;
  const left = Date.parse(part.modelDeadline) - Date.now();
  return left > 0 ? AbortSignal.timeout(Math.min(left, 2 ** 31 - 1)) : AbortSignal.abort();
}
