import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import { type AgentCard, canonicalizeAgentCard } from "@a2a-js/sdk";
import { calculateJwkThumbprint, FlattenedSign, type JWK } from "jose";
import { SettingsError } from "../../shared/settings.ts";
import type { Version } from "./call.ts";
import { isRecord } from "./fields.ts";

export const JWKS_PATH = "/.well-known/jwks.json";

const CURVES: Record<string, string> = { "P-256": "ES256", "P-384": "ES384", "P-521": "ES512", Ed25519: "EdDSA" };

type Card = Record<string, unknown>;

export class CardSigner {
  private constructor(
    private readonly key: KeyObject,
    readonly publicKey: JWK,
  ) {}

  static async load(path: string): Promise<CardSigner> {
    const text = await Bun.file(path)
      .text()
      .catch(() => {
        throw new SettingsError("MESH_CARD_KEY: must be the path of a file that can be read.");
      });
    try {
      const given: JWK | undefined = text.trim().startsWith("{") ? JSON.parse(text.trim()) : undefined;
      const key = given ? createPrivateKey({ key: { ...given }, format: "jwk" }) : createPrivateKey(text.trim());
      const jwk = createPublicKey(key).export({ format: "jwk" }) as JWK;
      const alg = jwk.kty === "RSA" ? "RS256" : CURVES[jwk.crv ?? ""];
      const kid = given?.kid ?? (await calculateJwkThumbprint(jwk));
      const signer = new CardSigner(key, { ...jwk, alg, kid, use: "sig" });
      // A key that cannot sign is found out now, rather than by the first caller.
      await signer.signatureOf("{}", "");
      return signer;
    } catch {
      const kinds = "Ed25519, P-256, P-384, P-521, or RSA of 2048 bits or more";
      throw new SettingsError(`MESH_CARD_KEY: must hold an unencrypted private key as PEM or JWK: ${kinds}.`);
    }
  }

  /** The canonical form of 1.0 leaves out the fields of 0.3, so a second signature covers such a card whole. */
  async sign(card: Card, version: Version, baseUrl: string): Promise<Card> {
    const payloads = [canonicalizeAgentCard(card as unknown as AgentCard)];
    if (version === "0.3") payloads.push(JSON.stringify(card, withSortedKeys));
    return { ...card, signatures: await Promise.all(payloads.map((payload) => this.signatureOf(payload, baseUrl))) };
  }

  private async signatureOf(payload: string, baseUrl: string): Promise<object> {
    const { alg, kid } = this.publicKey;
    const signed = await new FlattenedSign(Buffer.from(payload))
      .setProtectedHeader({ alg, kid, typ: "JOSE", jku: baseUrl + JWKS_PATH })
      .sign(this.key);
    return { protected: signed.protected, signature: signed.signature };
  }
}

function withSortedKeys(_key: string, value: unknown): unknown {
  return isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
}
