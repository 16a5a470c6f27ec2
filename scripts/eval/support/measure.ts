import { type Change, readChange } from "../../../agents/common/change.ts";

/** Gives git's output, or undefined if it fails. The user's own diff settings are left out of it. */
export async function git(repository: string, ...words: string[]): Promise<Uint8Array | undefined> {
  const { exitCode, stdout } = await Bun.$`git -C ${repository} ${words}`
    .env({ PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" })
    .quiet()
    .nothrow();
  return exitCode === 0 ? stdout : undefined;
}

export function changeOf(diff: Uint8Array): Promise<Change | undefined> {
  return readChange({ text: "", files: [new File([diff], "change.diff")], data: [] });
}

/** Such as "3 of 12 (25.0%)". */
export function share(part: number, whole: number): string {
  return `${part} of ${whole} (${whole === 0 ? "0.0" : ((100 * part) / whole).toFixed(1)}%)`;
}
