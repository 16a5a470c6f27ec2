import { expect, test } from "bun:test";
import research from "../../agents/research/index.ts";
import { startMesh } from "../support/mesh.ts";

const ANSWER = "Backups are retained for 35 days.";

function serveHandbook() {
  const visits: string[] = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      visits.push(request.url);
      return new Response(`<h1>Storage</h1><p>${ANSWER}</p>`, { headers: { "Content-Type": "text/html" } });
    },
  });
  return { url: `${server.url}handbook`, visits, [Symbol.asyncDispose]: () => server.stop(true) };
}

test("the research agent reads a page that the question names", async () => {
  await using site = serveHandbook();
  await using mesh = await startMesh({ agents: [research], env: { MESH_ALLOW_HOSTS: "127.0.0.1" } });
  const task = await mesh.run("research", `How long are backups retained, according to ${site.url}?`);
  expect(task.data().passages).toMatchObject([{ source: site.url, location: "Storage", quote: ANSWER }]);
}, 30_000);

test("a private address that is not allowed is named and not visited, and an attachment still answers", async () => {
  await using site = serveHandbook();
  await using mesh = await startMesh({ agents: [research] });
  const task = await mesh.run("research", [
    { text: `How long are backups retained? See ${site.url}` },
    { raw: Buffer.from(ANSWER).toString("base64"), filename: "notes.txt" },
  ]);
  expect(task.data()).toMatchObject({ passages: [{ source: "notes.txt", quote: ANSWER }], skipped: [site.url] });
  expect(task.data().notes.join()).toContain("MESH_ALLOW_HOSTS");
  expect(site.visits).toEqual([]);
}, 30_000);
