import { expect, test } from "bun:test";
import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { WITH_KEYS } from "../api/support.ts";
import { startMesh } from "../support/mesh.ts";
import { scratchFolder } from "../support/model-agents.ts";
import { cleanEnv, ROOT } from "../support/processes.ts";

test("the page and its files need no key, and come under a strict policy", async () => {
  await using mesh = await startMesh({ env: WITH_KEYS });
  for (const address of [`${mesh.url}/ui`, `${mesh.url}/ui/`]) {
    const page = await fetch(address);
    const policy = page.headers.get("content-security-policy");
    expect(policy).toContain("default-src 'none'; script-src 'self'; style-src 'self';");
    expect(policy).not.toContain("unsafe");

    const files = Array.from(
      (await page.text()).matchAll(/(?:href|src)="(.*?)"/g),
      ([, path]) => new URL(path!, address),
    );
    expect(files.map(({ pathname }) => pathname)).toEqual(["/ui/icon.svg", "/ui/main.css", "/ui/main.js"]);
    for (const file of files) {
      const { status, headers } = await fetch(file);
      const again = await fetch(file, { headers: { "If-None-Match": headers.get("etag")! } });
      expect([status, again.status]).toEqual([200, 304]);
    }
  }
  expect((await fetch(`${mesh.url}/ui/app.tsx`)).status).toBe(404);
});

test("it is built from inside node_modules, in a project that is set up for React", async () => {
  using project = scratchFolder();
  const modules = join(project.folder, "node_modules");
  cpSync(join(ROOT, "server"), join(modules, "a2a-mesh/server"), { recursive: true });
  for (const name of ["preact", "markdown-it", "eventsource-parser"]) {
    symlinkSync(join(ROOT, "node_modules", name), join(modules, name));
  }
  project.write("tsconfig.json", '{ "compilerOptions": { "jsx": "react-jsx", "jsxImportSource": "react" } }');
  const script = project.write(
    "build.ts",
    `import { buildAssets } from "./node_modules/a2a-mesh/server/dashboard/assets.ts";
     console.log((await buildAssets()).get("main.js").text);`,
  );
  const child = Bun.spawn([process.execPath, "--no-install", script], {
    cwd: project.folder,
    env: cleanEnv(project.folder),
    stderr: "pipe",
  });
  const [built, errors] = await Promise.all([child.stdout.text(), child.stderr.text()]);
  expect(errors).toBe("");
  expect(built).toContain("Dead letters");
  expect(built).not.toContain("React.createElement");
});
