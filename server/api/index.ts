import { Hono } from "hono";
import type { Gateway } from "../gateway.ts";
import type { MeshEnv } from "../http/env.ts";

export function operationsApi(_gateway: Gateway): Hono<MeshEnv> {
  return new Hono<MeshEnv>();
}
