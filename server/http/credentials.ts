import { type Settings, SettingsError } from "../../shared/settings.ts";
import { Fault } from "../a2a/fault.ts";
import type { Caller } from "../refusal.ts";
import type { JwtVerifier } from "./jwt.ts";

/** Finds the caller from the value of an Authorization header, or throws. */
export type Identify = (authorization: string | undefined) => Caller | Promise<Caller>;

const ANONYMOUS: Caller = { name: "anonymous", admin: true };

export function requiresCredentials({ MESH_API_KEYS, MESH_JWKS_URL }: Settings): boolean {
  return MESH_API_KEYS.length > 0 || MESH_JWKS_URL !== undefined;
}

export async function loadCredentials(settings: Settings): Promise<Identify> {
  const verifyJwt = await loadJwtVerifier(settings);
  if (!requiresCredentials(settings)) return () => ANONYMOUS;

  const callerNamed = (name: string): Caller => ({ name, admin: settings.MESH_ADMINS.includes(name) });
  const callers = new Map<string, Caller>();
  for (const { name, key } of settings.MESH_API_KEYS) {
    const other = callers.get(digest(key))?.name ?? name;
    if (other !== name) throw new SettingsError(`MESH_API_KEYS: "${other}" and "${name}" must not share a key.`);
    callers.set(digest(key), callerNamed(name));
  }

  return (authorization) => {
    const token = /^bearer +(\S+)$/i.exec(authorization ?? "")?.[1];
    if (!token) throw unauthenticated('This gateway needs credentials. Send the header "Authorization: Bearer KEY".');
    const caller = callers.get(digest(token));
    if (caller) return caller;
    if (!verifyJwt || token.split(".").length !== 3) throw unauthenticated("The bearer token is not a known key.");
    // No key's name holds a colon, so a subject can never be taken for one.
    return verifyJwt(token).then((verdict) => {
      if ("flaw" in verdict) throw unauthenticated(`The JWT is refused: ${verdict.flaw}.`);
      return callerNamed(`jwt:${verdict.subject}`);
    });
  };
}

async function loadJwtVerifier(settings: Settings): Promise<JwtVerifier | undefined> {
  const { MESH_JWKS_URL: url, MESH_JWT_ISSUER: issuer, MESH_JWT_AUDIENCE: audience } = settings;
  if (!url && !issuer && !audience) return undefined;
  if (url && issuer && audience) return (await import("./jwt.ts")).jwtVerifier(url, issuer, audience);
  throw new SettingsError("MESH_JWKS_URL, MESH_JWT_ISSUER and MESH_JWT_AUDIENCE: set all three, or none.");
}

/** Keys are looked up by their hash, so the time that takes tells nothing about them. */
function digest(key: string): string {
  return Bun.SHA256.hash(key, "base64");
}

function unauthenticated(message: string): Fault {
  return new Fault("UNAUTHENTICATED", message, { "WWW-Authenticate": 'Bearer realm="a2a-mesh"' });
}
