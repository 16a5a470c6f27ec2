const SEMVER = /^\d+\.\d+\.\d+(?:-[a-zA-Z\d.-]+)?$/;
/** Where a label stands among a version's releases. The release itself is 0, and unknown labels come just before it. */
const STAGES: [label: RegExp, stage: number][] = [
  [/^dev$/, -6],
  [/^(?:a|alpha)$/, -5],
  [/^(?:b|beta)$/, -4],
  [/^(?:m|milestone)$/, -3],
  [/^(?:c|rc)$/, -2],
  [/^(?:final|ga|release)$/, 0],
  [/^(?:post|sp)$/, 1],
];

/** Orders semantic versions exactly, and those of PyPI, Maven and RubyGems by the rules that they share. */
export function compareVersions(left: string, right: string): number {
  const [a, b] = [bare(left), bare(right)];
  if (SEMVER.test(a) && SEMVER.test(b)) return Bun.semver.order(a, b);
  const [first, second] = [partsOf(a), partsOf(b)];
  return compareLists(first.release, second.release) || compareLists(first.suffix, second.suffix);
}

function bare(version: string): string {
  return version.replace(/^v/, "").replace(/\+.*/, "");
}

function partsOf(version: string): { release: number[]; suffix: number[] } {
  const [, epoch = "0", release = "", suffix = ""] = /^(?:(\d+)!)?([\d.]*)(.*)$/s.exec(version) ?? [];
  const labels = suffix.toLowerCase().match(/\d+|[a-z]+/g) ?? [];
  return {
    release: [epoch, ...release.split(".")].map(Number),
    suffix: labels.map(rankOf),
  };
}

function rankOf(label: string): number {
  return /^\d/.test(label) ? Number(label) : (STAGES.find(([pattern]) => pattern.test(label))?.[1] ?? -1);
}

function compareLists(left: number[], right: number[]): number {
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const order = Math.sign((left[index] ?? 0) - (right[index] ?? 0));
    if (order !== 0) return order;
  }
  return 0;
}
