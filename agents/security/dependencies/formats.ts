/**
 * A diff shows only pieces of a manifest, so it is read by the line. Patterns see trimmed lines, and capture `name`,
 * `version`, or both. A version belongs to the last name before it. `range` captures an operator such as "^".
 */
export interface Format {
  files: RegExp;
  ecosystem: string;
  patterns: RegExp[];
  /** Entries under a heading that is in sight count only if it is `wanted`. */
  section?: { heading: RegExp; wanted: RegExp };
  /** Names read "group:name". */
  grouped?: boolean;
  /** A version without an operator allows later ones too. */
  bareIsRange?: boolean;
}

const JSON_VERSION = /^"version": ?"(?:==|v)?(?<version>\d[^"]*)"/;
const TOML_LOCK = [/^name = "(?<name>[^"]+)"/, /^version = "(?<version>\d[^"]*)"/];
const TOML_ENTRY =
  /^(?!(?:version|python|python_version|edition|resolver|rust-version) )(?<name>[\w.-]+) = (?:\{.*?\bversion = )?"(?<range>[\^~]=?|>=|==?)?(?<version>\d[\w.+-]*)[",]/;
const REQUIREMENT =
  /^(?:[\w-]+ ?= ?\[)?["']?(?<name>[A-Za-z0-9][\w.-]*)(?:\[[^\]]*\])? ?(?<range>===?|~=|>=) ?(?<version>\d[\w.!+]*\w|\d)/;
const TOML_SECTION = { heading: /^\[.*\]$/, wanted: /dependenc|packages|^\[project\]|build-system/ };

export const FORMATS: Format[] = [
  {
    files: /(?:^|\/)package\.json$/,
    ecosystem: "npm",
    patterns: [
      /^"[^"]+": ?"npm:(?<name>@?[^@"]+)@(?<range>[\^~]|>=)?(?<version>\d+\.\d+\.\d[\w.+-]*)"/,
      /^"(?!(?:version|node|npm|yarn|pnpm|bun)")(?<name>[^"]+)": ?"(?<range>[\^~]|>?=)?(?<version>\d+\.\d+\.\d[\w.+-]*)[" ]/,
    ],
    section: {
      heading: /^"(?:\w*ependencies|overrides|resolutions|engines|volta|scripts|config)": ?\{/,
      wanted: /^"(?!peer)(?:\w*ependencies|overrides|resolutions)/,
    },
  },
  {
    files: /(?:^|\/)(?:package-lock|npm-shrinkwrap)\.json$/,
    ecosystem: "npm",
    patterns: [/^"(?:.*node_modules\/)?(?<name>(?!(?:packages|dependencies)")[^"]+)": ?\{/, JSON_VERSION],
  },
  {
    files: /(?:^|\/)yarn\.lock$/,
    ecosystem: "npm",
    patterns: [/^"?(?<name>@?[^@\s"]+)@.*:$/, /^version:? "?(?<version>\d[^"\s]*)/],
  },
  {
    files: /(?:^|\/)pnpm-lock\.yaml$/,
    ecosystem: "npm",
    patterns: [/^['"]?\/?(?<name>(?:@[\w.-]+\/)?[\w.-]+)[@/](?<version>\d+\.\d+\.\d[a-zA-Z\d.+-]*).*:(?: \{\})?$/],
  },
  {
    files: /(?:^|\/)bun\.lock$/,
    ecosystem: "npm",
    patterns: [/^"[^"]+": \["(?<name>@?[^@"]+)@(?<version>\d[^"]*)"/],
  },
  {
    files: /(?:requirements|constraints)(?:[^/]{0,60}|\/[^/]{1,60})\.(?:txt|in)$/,
    ecosystem: "PyPI",
    patterns: [REQUIREMENT],
  },
  {
    files: /(?:^|\/)(?:pyproject\.toml|Pipfile)$/,
    ecosystem: "PyPI",
    patterns: [REQUIREMENT, TOML_ENTRY],
    section: TOML_SECTION,
  },
  { files: /(?:^|\/)(?:poetry|uv|pdm)\.lock$/, ecosystem: "PyPI", patterns: TOML_LOCK },
  { files: /(?:^|\/)Pipfile\.lock$/, ecosystem: "PyPI", patterns: [/^"(?<name>[^"]+)": ?\{/, JSON_VERSION] },
  {
    files: /(?:^|\/)go\.mod$/,
    ecosystem: "Go",
    patterns: [/^(?:require |.*=> )?(?<name>[\w.-]+\.\w+\/\S+) v(?<version>\d\S*)(?: \/\/.*)?$/],
    section: { heading: /^\w+ \($/, wanted: /^(?:require|replace)/ },
  },
  { files: /(?:^|\/)Cargo\.lock$/, ecosystem: "crates.io", patterns: TOML_LOCK },
  {
    files: /(?:^|\/)Cargo\.toml$/,
    ecosystem: "crates.io",
    patterns: [TOML_ENTRY],
    section: TOML_SECTION,
    bareIsRange: true,
  },
  {
    files: /(?:^|\/)Gemfile\.lock$/,
    ecosystem: "RubyGems",
    patterns: [/^(?<name>[\w.-]+) \((?<version>\d[\w.]*)[^ )]*\)$/],
  },
  {
    files: /(?:^|\/)composer\.lock$/,
    ecosystem: "Packagist",
    patterns: [/^"name": ?"(?<name>[^"/]+\/[^"]+)"/, JSON_VERSION],
  },
  {
    files: /(?:^|\/)pom\.xml$/,
    ecosystem: "Maven",
    patterns: [/^<groupId>(?<group>[^<]+)</, /^<artifactId>(?<name>[^<]+)</, /^<version>(?<version>\d[^<]*)</],
    grouped: true,
  },
  {
    files: /(?:\.gradle(?:\.kts)?|gradle\.lockfile)$/,
    ecosystem: "Maven",
    patterns: [/(?:^|["'])(?<group>[\w.-]+):(?<name>[\w.-]+):(?<version>\d[\w.-]*)["'=]/],
    grouped: true,
  },
  {
    files: /(?:\.(?:cs|fs|vb)proj|Directory\.Packages\.props)$/,
    ecosystem: "NuGet",
    patterns: [/^<Package(?:Reference|Version) Include="(?<name>[^"]+)" Version="(?<version>\d[^"]*)"/],
  },
];
