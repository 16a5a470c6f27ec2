/** What a file is for, as far as its path tells. */

const LOCKFILE = /(^|\/)([^/]*[.-]lock(\.json|\.ya?ml|b|file)?|npm-shrinkwrap\.json|go\.sum)$/i;

const MANIFEST_NAMES = [
  "(package|composer|bower|deno|jsr|vcpkg|elm|codemeta)\\.json",
  "(cargo|pyproject|gleam)\\.toml",
  "setup\\.(py|cfg)",
  "(pubspec|package|meta|chart|snapcraft|shard|galaxy)\\.ya?ml",
  "pom\\.xml|mix\\.exs|citation\\.cff|description|pkg-info|metadata|pkgbuild",
  "[^/]*\\.(gemspec|podspec|nuspec|csproj|fsproj|cabal|opam|spec|pom)",
];
const MANIFEST = new RegExp(`(^|/)(${MANIFEST_NAMES.join("|")})$`, "i");

const CODE_EXTENSION =
  /\.([cm]?[jt]sx?|py|go|rb|php|java|kts?|scala|cs|swift|rs|c|cc|cpp|h|hpp|m|dart|exs?|cr|lua|pl|sh|vue|svelte)$/i;

const LICENSE_FILE = /(^|\/|[-_.])(licen[cs]es?|copying|unlicense)\d?([-_.][^/]*)?$|(^|\/)licen[cs]es\/[^/]+$/i;
const NOT_PROSE = /\.(json|ya?ml|toml|xml|css|svg|snap)$/i;

const CREDITS =
  /(^|\/)\.?(authors?|contributors|all-contributorsrc|maintainers|(code)?owners|credits|thanks|humans|mailmap|notice|copyright|change(log|s)|history|news|code[-_]of[-_]conduct|security|contributing|governance)(\.(md|rst|txt|adoc))?$|\.pot?$|(^|\/)debian\//i;

const TEST_OR_SAMPLE =
  /(^|\/)_*(tests?|specs?|e2e|testdata|fixtures?|mocks?|snapshots|examples?|samples?|demos?|docs?|documentation|issue_template)_*\/|[._-](tests?|spec|stories|example|sample)(\.[^/]+)?$|(^|\/)(test_[^/]*|conftest\.py|tests?\.\w+)$/i;

export function isLockfile(path: string): boolean {
  return LOCKFILE.test(endOf(path));
}

export function isManifest(path: string): boolean {
  return MANIFEST.test(endOf(path));
}

export function isCode(path: string): boolean {
  return CODE_EXTENSION.test(endOf(path));
}

export function isDocument(path: string): boolean {
  return /\.(mdx?|markdown|rst|adoc)$|(^|\/)readme(\.txt)?$/i.test(path);
}

/** Rows of data, such as an export. Real people turn up in these even under a test folder. */
export function isRecords(path: string): boolean {
  return /\.(csv|tsv|sql|jsonl|ndjson|log)$/i.test(path);
}

export function isLicenseFile(path: string): boolean {
  return LICENSE_FILE.test(endOf(path)) && !isCode(path) && !NOT_PROSE.test(endOf(path));
}

/** Files in which people publish their own addresses. */
export function namesAuthors(path: string): boolean {
  return CREDITS.test(endOf(path)) || isManifest(path) || isLicenseFile(path);
}

export function isIllustration(path: string): boolean {
  return (TEST_OR_SAMPLE.test(endOf(path)) || isDocument(path)) && !isRecords(path);
}

/** No real path is longer, and the patterns above cost more than linear time on one that is. */
function endOf(path: string): string {
  return path.slice(-1024);
}
