import { createHash } from "node:crypto";

const ALPHANUMERIC = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";

/** Random-looking, and the same on every run. */
export function noise(length: number, alphabet = ALPHANUMERIC, seed = "") {
  const bytes = createHash("shake256", { outputLength: length }).update(`${length}${seed}`).digest();
  return Array.from(bytes, (byte) => alphabet[byte % alphabet.length]).join("");
}

export const githubToken = (seed = "") => `ghp_${noise(36, ALPHANUMERIC, seed)}`;

export function privateKeyLines() {
  const fence = (word: string) => `-----${word} RSA PRIVATE KEY-----`;
  return [fence("BEGIN"), ...noise(200).match(/.{1,64}/g)!, fence("END")];
}
