import { posix } from "node:path";

const TEST =
  /(?:^|\/)_{0,2}(?:tests?|specs?|e2e|testdata|fixtures?|mocks?|snapshots|bench|benchmarks?)_{0,2}\/|[._-](?:test|spec)(?:-d)?\.\w+$|(?:^|\/)(?:test_[^/]*|conftest)\.py$/i;
const DOCUMENT =
  /(?:^|\/)(?:docs?|documentation|examples?|samples?|locales?|i18n)\/|\.(?:mdx?|markdown|rst|adoc|example|sample|template|dist)$/i;
const CODE = /\.(?:[cm]?[jt]sx?|pyi?|go|rb|php|java|kts?|scala|cs|swift|rs|c|cc|cpp|h|hpp|dart|exs?|lua|vue|svelte)$/i;

export function isTest(path: string): boolean {
  return TEST.test(posix.normalize(path));
}

export function isDocument(path: string): boolean {
  return DOCUMENT.test(posix.normalize(path));
}

export function isCode(path: string): boolean {
  return CODE.test(path);
}
