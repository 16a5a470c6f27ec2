import { expect, test } from "bun:test";
import { join } from "node:path";
import browser from "../../examples/browser.ts";
import { documentedAgent } from "../support/docs.ts";
import { examplesIn, scratchFolder } from "../support/model-agents.ts";
import { startModelMesh } from "../support/model-mesh.ts";
import { inTurn, type Script } from "../support/model-server.ts";
import { chromiumPath, testWith } from "../support/needs.ts";

test("the poet streams its verse and remembers the conversation", async () => {
  await using mesh = await startModelMesh({
    agents: [await documentedAgent("models.md", "poet")],
    script: inTurn({ text: "Roses." }),
  });
  const first = await mesh.run("poet", "Flowers?");
  expect(first.text()).toBe("Roses.");
  await mesh.run("poet", "More?", { contextId: first.view.task.contextId });
  expect(mesh.sent[1]!.body.messages).toEqual([
    { role: "user", content: "Flowers?" },
    { role: "assistant", content: [{ type: "text", text: "Roses." }] },
    { role: "user", content: "More?" },
  ]);
});

test("the support agent refunds once it is approved", async () => {
  const script = inTurn({ calls: [["refund", { order: "A7" }]] }, { json: { refunded: true, reply: "Sorry." } });
  await using mesh = await startModelMesh({ agents: [await documentedAgent("models.md", "support")], script });
  const { id } = await mesh.run("support", "Order A7 came broken.");
  expect((await mesh.answer(id, "yes")).data()).toEqual({ refunded: true, reply: "Sorry." });
  expect(mesh.sent[1]!.toolResults[0]).toMatch(/^Refunded A7, reference \S+\.$/);
});

testWith("chromium", "the browser agent opens a page and clicks only when it is allowed to", async () => {
  const visits: string[] = [];
  await using shop = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      const { pathname } = new URL(request.url);
      visits.push(pathname);
      const page = '<link rel="icon" href="data:,"><a href="/close">Close account</a> <a href="/renew">Renew</a>';
      return new Response(page, { headers: { "content-type": "text/html" } });
    },
  });
  const script: Script = ({ toolResults }, turn) => {
    const click = (link: string) => ({ target: toolResults[1]!.match(`link "${link}" \\[ref=(\\w+)`)![1] });
    if (turn === 0)
      return {
        calls: [
          ["web__browser_navigate", { url: shop.url.href }],
          ["web__browser_snapshot", {}],
        ],
      };
    if (turn === 1)
      return {
        calls: [
          ["web__browser_click", click("Close account")],
          ["web__browser_click", click("Renew")],
        ],
      };
    return { text: "Renewed." };
  };

  using scratch = scratchFolder();
  const config = JSON.parse((await examplesIn("models.md", "json"))[0]!);
  const { web } = config.mcpServers;
  web.command = process.execPath;
  web.args[0] = join(import.meta.dir, "../..", web.args[0]);
  web.args.push("--executable-path", chromiumPath, "--no-sandbox", "--output-dir", scratch.folder);
  const env = { MESH_MCP: scratch.write("mcp.json", JSON.stringify(config)) };
  await using mesh = await startModelMesh({ agents: [browser], script, env });

  const { id, status } = await mesh.run("browser", "Renew my plan.");
  const answer = (text: string) => mesh.answer(id, text);
  expect(mesh.sent[0]!.body.tools).toHaveLength(4);
  expect([status, visits]).toEqual([expect.stringContaining(shop.url.href), []]);
  expect([(await answer("approve")).state, visits]).toEqual(["input-required", ["/"]]);
  expect([(await answer("reject")).state, visits]).toEqual(["input-required", ["/"]]);
  expect([(await answer("approve")).text(), visits]).toEqual(["Renewed.", ["/", "/renew"]]);
});
