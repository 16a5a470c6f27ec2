import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import { checkModelSettings, tool } from "a2a-mesh";
import { z } from "zod";
import { asker, scratchFolder } from "../support/model-agents.ts";
import { wikiServer } from "../support/model-mcp-server.ts";
import { startModelMesh, withEnv } from "../support/model-mesh.ts";
import { inTurn, type Script } from "../support/model-server.ts";

const DONE = { text: "Done." };

function payments() {
  const paid: number[] = [];
  const options = { name: "pay", description: "Pays.", input: z.object({ amount: z.number() }), approval: true };
  return { paid, pay: tool(options, ({ amount }) => void paid.push(amount)) };
}

test("the model is told of a call that cannot run, and no one is asked about it", async () => {
  const { paid, pay } = payments();
  const broken = tool({ name: "broken", description: "Throws.", input: z.object({}) }, () => {
    throw new Error("The disk is full.");
  });
  const script = inTurn(
    {
      calls: [
        ["shell", {}],
        ["pay", { amount: "all" }],
        ["broken", {}],
      ],
    },
    DONE,
  );
  await using mesh = await startModelMesh({ agents: [asker({ tools: [pay, broken] })], script });
  expect((await mesh.run("asker", "Go.")).state).toBe("completed");
  expect(mesh.sent[1]!.toolResults).toEqual([
    'Error: This agent has no tool called "shell".',
    expect.stringContaining("expected number"),
    "Error: The disk is full.",
  ]);
  expect(paid).toEqual([]);
});

test("a tool's result is redacted and bounded", async () => {
  const dump = tool({ name: "dump", description: "Dumps.", input: z.object({}) }, () => "hush ".repeat(100_000));
  const agents = [asker({ tools: [dump], redact: (text) => text.replaceAll("hush", "....") })];
  await using mesh = await startModelMesh({ agents, script: inTurn({ calls: [["dump", {}]] }, DONE) });
  await mesh.run("asker", "Say hush.");
  expect(mesh.sent[1]!.raw).not.toContain("hush");
  expect(mesh.sent[1]!.toolResults[0]).toBe(`${".... ".repeat(10_000)}\n[Cut here, out of 500000 characters.]`);
});

test("each call of a tool that needs approval waits for its own answer", async () => {
  const { paid, pay } = payments();
  const script = inTurn(
    {
      calls: [
        ["pay", { amount: 5 }],
        ["pay", { amount: 900 }],
      ],
    },
    DONE,
  );
  await using mesh = await startModelMesh({ agents: [asker({ tools: [pay] })], script });
  const first = await mesh.run("asker", "Pay both.");
  const answer = (text: string) => mesh.answer(first.id, text);
  expect(first).toMatchObject({ state: "input-required", status: expect.stringContaining('"amount": 5') });
  expect((await answer("hmm")).status).toStartWith("That was not a clear yes or no.");
  expect(paid).toEqual([]);

  expect((await answer("yes")).status).toContain('"amount": 900');
  expect((await answer("no")).state).toBe("completed");
  expect(paid).toEqual([5]);
  expect(mesh.sent.map((sent) => sent.toolResults)).toEqual([[], ["Done.", expect.stringContaining("refused")]]);
});

describe("MCP", () => {
  async function startWithWiki(server: object, script: Script) {
    const stack = new AsyncDisposableStack();
    const scratch = stack.use(scratchFolder());
    const log = scratch.write("calls", "");
    const program = { command: process.execPath, args: [join(import.meta.dir, "../support/model-mcp-server.ts")] };
    const wiki = "url" in server ? server : { ...program, env: { CALLS: log }, ...server };
    const env = {
      MESH_MCP: scratch.write("mcp.json", JSON.stringify({ mcpServers: { wiki } })),
      WIKI_TOKEN: "letmein",
    };
    const mesh = stack.use(await startModelMesh({ agents: [asker(), asker({}, "other")], script, env }));
    return { ...mesh, calls: () => readFileSync(log, "utf8"), [Symbol.asyncDispose]: () => stack.disposeAsync() };
  }

  test("an agent sees and runs only what it is granted", async () => {
    const page = { page: "Backups" };
    const script: Script = ({ toolResults }) =>
      toolResults.length > 0
        ? DONE
        : {
            calls: [
              ["wiki__read", page],
              ["wiki__erase", page],
              ["wiki__edit", page],
            ],
          };
    await using mesh = await startWithWiki({ agents: { asker: { allow: ["read"], ask: ["edit"] } } }, script);
    await mesh.run("other", "Tidy up.");
    expect([mesh.sent[0]!.body.tools, mesh.calls()]).toEqual([undefined, ""]);

    const { id, status } = await mesh.run("asker", "Tidy up.");
    expect(mesh.sent[2]!.body.tools.map(({ name }: any) => name)).toEqual(["wiki__read", "wiki__edit"]);
    expect([status, mesh.calls()]).toEqual([expect.stringContaining("wiki__edit"), "read Backups\n"]);
    await mesh.answer(id, "approve");
    expect(mesh.calls()).toBe("read Backups\nedit Backups\n");
  });

  test("an isolated server is a process for each task, without the worker's keys, and ends with it", async () => {
    const script: Script = ({ toolResults, body }) =>
      toolResults.length > 0 ? { text: toolResults[0] } : { calls: [[body.tools[0].name, { page: "" }]] };
    await using mesh = await startWithWiki({ isolated: true, agents: { asker: { allow: ["process.info"] } } }, script);
    const tasks = await Promise.all([mesh.run("asker", "One."), mesh.run("asker", "Two.")]);
    const [first, second] = tasks.map((task) => JSON.parse(task.data("answer").text));
    expect(mesh.sent[0]!.body.tools[0].name).toMatch(/^wiki__process_info_\w+$/);
    expect(first.pid).not.toBe(second.pid);
    expect(first.variables).not.toContain("ANTHROPIC_API_KEY");
    expect(() => process.kill(first.pid, 0)).toThrow();
  });

  test("a server over HTTP gets its headers, with variables filled in", async () => {
    const tokens = new Set<string | null>();
    await using server = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      async fetch(request) {
        if (request.method !== "POST") return new Response(null, { status: 405 });
        tokens.add(request.headers.get("authorization"));
        const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: true });
        await wikiServer(() => {}).connect(transport);
        return transport.handleRequest(request);
      },
    });
    const wiki = {
      url: server.url.href,
      headers: { Authorization: "Bearer ${WIKI_TOKEN}" },
      agents: { asker: { allow: ["*"] } },
    };
    await using mesh = await startWithWiki(wiki, inTurn({ calls: [["wiki__read", { page: "Backups" }]] }, DONE));
    await mesh.run("asker", "Look it up.");
    expect(mesh.sent[1]!.toolResults).toEqual([expect.stringContaining("ninety days")]);
    expect([...tokens]).toEqual(["Bearer letmein"]);
  });

  test("a server that does not start costs its tools, not the answer", async () => {
    await using mesh = await startWithWiki({ args: ["-e", "1"], agents: { asker: { allow: ["*"] } } }, inTurn(DONE));
    const task = await mesh.run("asker", "Look it up.");
    expect(JSON.stringify(await mesh.events(task.id))).toContain("Going on without the MCP server");
    expect(task.data("answer").text).toBe("Done.");
  });

  test("the file is checked at the start, however it was saved", async () => {
    using scratch = scratchFolder();
    const check = async (content: string | Uint8Array) => {
      using _ = withEnv({
        MESH_MODEL: "openai/main",
        OPENAI_API_KEY: "dummy",
        MESH_MCP: scratch.write("mcp.json", content),
      });
      return await checkModelSettings("asker").then(() => "fine", String);
    };
    const withWiki = (wiki: object) => JSON.stringify({ mcpServers: { wiki } }, null, 2);
    const saved = `\ufeff${withWiki({ command: "wiki", agents: {} }).replaceAll("\n", "\r\n")}`;
    const utf16 = () => Buffer.from(saved, "utf16le");
    for (const content of [saved, utf16(), utf16().swap16()]) expect(await check(content)).toBe("fine");

    expect(await check("{")).toContain("MESH_MCP: cannot read");
    expect(await check(withWiki({ command: "wiki" }))).toContain("mcpServers.wiki.agents: must name who may use it");
    expect(await check(withWiki({ command: "wiki", agents: { asker: { aks: [] } } }))).toContain('"aks"');
    expect(await check(withWiki({ command: "${NO_SUCH_VARIABLE}", agents: {} }))).toContain("NO_SUCH_VARIABLE");
  });
});
