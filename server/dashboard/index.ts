import { Hono } from "hono";
import { type Asset, buildAssets } from "./assets.ts";

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const HEADERS = {
  "Content-Security-Policy": POLICY,
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
  "Cache-Control": "no-cache",
};

/** The page and its files, which hold no data and need no credentials. All it shows comes through the API. */
export function dashboard(): Hono {
  let assets: Promise<Map<string, Asset>> | undefined;

  return new Hono()
    .get("/", (c) => c.html(page(new URL(c.req.url).pathname.endsWith("/") ? "." : "ui"), 200, HEADERS))
    .get("/:file", async (c) => {
      assets ??= buildAssets();
      const asset = (await assets).get(c.req.param("file"));
      if (!asset) return c.notFound();
      const headers = { ...HEADERS, "Content-Type": asset.type, ETag: asset.tag };
      const unchanged = c.req.header("if-none-match")?.includes(asset.tag);
      return unchanged ? c.body(null, 304, headers) : c.body(asset.text, 200, headers);
    });
}

/** Every address is relative, so a proxy may put the gateway under any path. */
function page(folder: string): string {
  return `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta name="color-scheme" content="light dark">
    <title>a2a-mesh</title>
    <link rel="icon" href="${folder}/icon.svg">
    <link rel="stylesheet" href="${folder}/main.css">
    <script type="module" src="${folder}/main.js"></script>
  </head>
  <body>
    <noscript>The dashboard needs JavaScript. The a2a-mesh command does the same from a terminal.</noscript>
  </body>
</html>
`;
}
