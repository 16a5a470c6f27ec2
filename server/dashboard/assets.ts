import { basename, join } from "node:path";

const SOURCE = join(import.meta.dir, "browser");

export interface Asset {
  text: string;
  type: string;
  tag: string;
}

/** Bundles the browser's code in memory, which is why there is no build step and nothing built is shipped. */
export async function buildAssets(): Promise<Map<string, Asset>> {
  const { outputs } = await Bun.build({
    entrypoints: [join(SOURCE, "main.tsx"), join(SOURCE, "styles/main.css")],
    target: "browser",
    minify: true,
    // Stated here, as the working folder's tsconfig.json may be another project's.
    jsx: { runtime: "automatic", importSource: "preact", development: false },
  });
  const files = [
    ...outputs.map((output) => [output.path, output] as const),
    ["icon.svg", Bun.file(join(SOURCE, "icon.svg"))] as const,
  ];
  const assets = new Map<string, Asset>();
  for (const [path, file] of files) {
    const text = await file.text();
    assets.set(basename(path), { text, type: file.type, tag: `"${Bun.hash(text).toString(36)}"` });
  }
  return assets;
}
