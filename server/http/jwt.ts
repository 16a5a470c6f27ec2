import { createRemoteJWKSet, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import { Refusal, unavailable } from "../refusal.ts";

export type JwtVerifier = (token: string) => Promise<{ subject: string } | { flaw: string }>;

const CLOCK_TOLERANCE_SECONDS = 30;

export function jwtVerifier(jwksUrl: string, issuer: string, audience: string): JwtVerifier {
  const remoteKeys = createRemoteJWKSet(new URL(jwksUrl));
  const keyOf: JWTVerifyGetKey = (header, token) =>
    remoteKeys(header, token).catch((error: unknown) => {
      throw blamesToken(error) ? error : unavailable("The gateway cannot read the keys at MESH_JWKS_URL");
    });
  const options = { issuer, audience, requiredClaims: ["exp"], clockTolerance: CLOCK_TOLERANCE_SECONDS };

  const claimsOf = async (token: string): Promise<JWTPayload> => {
    try {
      return (await jwtVerify(token, keyOf, options)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // The token names no key, and the issuer has several, as it does while it rotates them.
      for await (const key of error) {
        const verified = await jwtVerify(token, key, options).catch((failure: unknown) => {
          if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
        });
        if (verified) return verified.payload;
      }
      throw error;
    }
  };

  return async (token) => {
    try {
      const { sub } = await claimsOf(token);
      return typeof sub === "string" && sub ? { subject: sub } : { flaw: 'it has no "sub" claim' };
    } catch (error) {
      if (error instanceof Refusal) throw error;
      return { flaw: flawOf(error) };
    }
  };
}

function blamesToken(error: unknown): boolean {
  const kinds = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];
  return kinds.some((kind) => error instanceof kind);
}

function flawOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "it has expired";
  if (error instanceof errors.JWTClaimValidationFailed) return `its "${error.claim}" claim is missing or wrong`;
  return "it is not signed by a key of the issuer";
}
