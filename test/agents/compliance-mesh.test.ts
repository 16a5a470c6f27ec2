import { afterAll, expect, test } from "bun:test";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import compliance from "../../agents/compliance/index.ts";
import { startMesh } from "../support/mesh.ts";

const folder = mkdtempSync(join(tmpdir(), "mesh-compliance-"));
const setting = process.env.MESH_POLICY;

afterAll(() => {
  rmSync(folder, { recursive: true });
  if (setting === undefined) delete process.env.MESH_POLICY;
  else process.env.MESH_POLICY = setting;
});

test("the compliance agent follows the policy file as it is edited, and a broken one fails the task", async () => {
  const diff = '--- a/Cargo.toml\n+++ b/Cargo.toml\n@@ -3 +3 @@\n-license = "MIT"\n+license = "MPL-2.0"\n';
  const path = join(folder, "policy.yaml");
  process.env.MESH_POLICY = path;
  writeFileSync(path, "licenses: {deny: [MPL-2.0]}");
  await using mesh = await startMesh({ agents: [compliance] });
  expect((await mesh.run("compliance", diff)).data().findings).toMatchObject([
    { agent: "compliance", rule: "license/denied", policy: "licenses.deny", file: "Cargo.toml", line: 3 },
  ]);

  writeFileSync(path, "licenses: {allow: [MPL-2.0]}");
  expect((await mesh.run("compliance", diff)).data().findings).toEqual([]);

  writeFileSync(path, "licenses: {permit: [MPL-2.0]}");
  expect(await mesh.run("compliance", diff)).toMatchObject({
    state: "failed",
    status: expect.stringContaining('unknown key "permit"'),
  });
  await expect(compliance.setup!()).rejects.toThrow('unknown key "permit"');
}, 30_000);
