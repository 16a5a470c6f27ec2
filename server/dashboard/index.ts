import { Hono } from "hono";

export function dashboard(): Hono {
  return new Hono();
}
