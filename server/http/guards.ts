import { isIPv4 } from "node:net";
import type { MiddlewareHandler } from "hono";
import { cors } from "hono/cors";
import { type Settings, SettingsError } from "../../shared/settings.ts";
import { Fault, quote } from "../a2a/fault.ts";
import { requiresCredentials } from "./credentials.ts";

export function checkExposure(settings: Settings): void {
  if (requiresCredentials(settings) || settings.MESH_ALLOW_UNAUTHENTICATED || isLoopback(settings.HOST)) return;
  throw new SettingsError(
    "HOST: beyond loopback, anyone who reaches the gateway could run its agents and read every task. " +
      "Set MESH_API_KEYS or MESH_JWKS_URL, or accept that with MESH_ALLOW_UNAUTHENTICATED=true.",
  );
}

/** Without credentials, only these checks keep out a page in the user's browser, by its own origin or a rebound name. */
export function browserGuard(settings: Settings): MiddlewareHandler {
  const publicUrl = URL.parse(settings.MESH_PUBLIC_URL ?? "");
  const origins = corsOrigins(settings);
  let lastOwnHost: string | undefined;

  const checkHost = (host: string): void => {
    if (host === lastOwnHost || settings.MESH_ALLOW_UNAUTHENTICATED) return;
    const name = URL.parse(`http://${host}`)?.hostname ?? "";
    if (!isLoopback(name) && name !== publicUrl?.hostname) {
      const remedy = "Call it as localhost, or set MESH_PUBLIC_URL or MESH_API_KEYS.";
      throw new Fault("FORBIDDEN", `Host ${quote(host)} is not this gateway. ${remedy}`);
    }
    lastOwnHost = host;
  };

  const checkOrigin = (origin: string, host: string): void => {
    const own = URL.parse(origin)?.host === host || origin === publicUrl?.origin;
    if (own || origins.includes(origin) || origins.includes("*")) return;
    throw new Fault("FORBIDDEN", `Origin ${quote(origin)} may not call this gateway. Add it to MESH_CORS_ORIGINS.`);
  };

  return (c, next) => {
    const host = c.req.header("host") ?? "";
    const origin = c.req.header("origin");
    checkHost(host);
    if (origin !== undefined) checkOrigin(origin, host);
    return next();
  };
}

export function corsPolicy(settings: Settings): MiddlewareHandler {
  const origins = corsOrigins(settings);
  return cors({
    origin: origins.includes("*") ? "*" : origins,
    allowMethods: ["GET", "POST", "DELETE"],
    exposeHeaders: ["A2A-Extensions", "X-A2A-Extensions", "ETag", "Retry-After", "WWW-Authenticate"],
    maxAge: 600,
  });
}

function corsOrigins({ MESH_CORS_ORIGINS }: Settings): string[] {
  return MESH_CORS_ORIGINS.map((entry) => {
    const origin = entry === "*" ? entry : URL.parse(entry)?.origin;
    if (origin && origin !== "null") return origin;
    throw new SettingsError('MESH_CORS_ORIGINS: must be origins such as "https://app.example.com", or "*".');
  });
}

export function isLoopback(host: string): boolean {
  return ["localhost", "::1", "[::1]"].includes(host.toLowerCase()) || (isIPv4(host) && host.startsWith("127."));
}
