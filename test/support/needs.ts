import { test } from "bun:test";

export const chromiumPath =
  process.env.CHROMIUM ??
  ["chromium", "chromium-browser", "google-chrome"].map((name) => Bun.which(name)).find(Boolean);

export const NO_CHROMIUM = "it needs Chromium. Put it on PATH, or its path in CHROMIUM";

/** Says plainly that a suite did not run. In CI that is a failure. */
export function reportMissing(name: string, reason: string): void {
  const message = `The suite "${name}" did not run: ${reason}.`;
  console.warn(message);
  if (!process.env.CI) return;
  test(name, () => {
    throw new Error(message);
  });
}

/** A test that needs a program which a machine may lack. */
export function testWith(program: "chromium" | "curl", name: string, body: () => Promise<void>): void {
  if (program === "chromium" ? chromiumPath : Bun.which(program)) test(name, body);
  else reportMissing(name, program === "chromium" ? NO_CHROMIUM : `it needs ${program}`);
}
