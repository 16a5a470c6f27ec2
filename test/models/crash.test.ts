import { expect, test } from "bun:test";
import { join } from "node:path";
import { describeAmqp, freshNamespace } from "../support/broker.ts";
import { scratchFolder } from "../support/model-agents.ts";
import { type Api, inTurn, startModelServer } from "../support/model-server.ts";
import { sandbox } from "../support/processes.ts";
import { until } from "../support/until.ts";

const AGENT = join(import.meta.dir, "../support/model-streaming-agent.ts");

/** A loop of two tool calls, whose last turn hangs in mid-sentence the first time. */
async function startLoop(api: Api) {
  const scratch = scratchFolder();
  const log = scratch.write("calls", "");
  const wiki = {
    command: process.execPath,
    args: [join(import.meta.dir, "../support/model-mcp-server.ts")],
    env: { CALLS: log },
    agents: { asker: { allow: ["edit"] } },
  };
  const script = inTurn(
    { text: "One.", calls: [["wiki__edit", { page: "A" }]] },
    { text: "Two.", calls: [["wiki__edit", { page: "B" }]] },
    { text: "Lost words", hangAfter: "Lost " },
    { text: "Done." },
  );
  const model = await startModelServer(script, api);
  const mcp = scratch.write("mcp.json", JSON.stringify({ mcpServers: { wiki } }));
  return {
    env: { ...model.env, MESH_MCP: mcp, MESH_LEASE: "2s" },

    async runUntilItHangs(url: string): Promise<string> {
      const message = { kind: "message", role: "user", messageId: "m1", parts: [{ kind: "text", text: "Edit both." }] };
      const { id } = await rpc(url, "message/send", { message, configuration: { blocking: false } });
      await until(async () => resultOf(await rpc(url, "tasks/get", { id })).endsWith("Lost "));
      return id;
    },

    async expectNothingRepeated(url: string, id: string): Promise<void> {
      await until(async () => (await rpc(url, "tasks/get", { id })).status.state === "completed");
      const task = await rpc(url, "tasks/get", { id });
      expect(resultOf(task)).toBe("One.\n\nTwo.\n\nDone.");
      expect(await Bun.file(log).text()).toBe("edit A\nedit B\n");
      expect(model.sent.map(({ toolResults }) => toolResults.length)).toEqual([0, 1, 2, 2]);
      expect(model.sent[3]!.body).toEqual(model.sent[2]!.body);
      expect(task.metadata.mesh.usage).toMatchObject({ input: 300, output: 60 });
    },

    async [Symbol.asyncDispose]() {
      await model[Symbol.asyncDispose]();
      scratch[Symbol.dispose]();
    },
  };
}

async function rpc(url: string, method: string, params: object): Promise<any> {
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
  const response = await fetch(`${url}/agents/asker`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body,
  });
  const { result, error } = (await response.json()) as any;
  if (error) throw new Error(error.message);
  return result;
}

function resultOf(task: any): string {
  return task.artifacts?.find(({ name }: any) => name === "result")?.parts[0].text ?? "";
}

test("a mesh killed in a tool loop repeats no finished call when it starts again", async () => {
  await using loop = await startLoop("responses");
  await using box = sandbox(loop.env);
  const first = await box.start([AGENT]);
  const id = await loop.runUntilItHangs(first.url);
  await first.kill();
  await loop.expectNothingRepeated((await box.start([AGENT])).url, id);
});

describeAmqp("models on a broker", (amqpUrl) => {
  test("another worker finishes the tool loop of one that was killed", async () => {
    await using namespace = freshNamespace(["asker"]);
    await using loop = await startLoop("anthropic");
    await using box = sandbox({ ...loop.env, AMQP_URL: amqpUrl, MESH_NAMESPACE: namespace.name });
    const { url } = await box.server();
    const first = await box.worker([AGENT]);
    const id = await loop.runUntilItHangs(url);
    await first.kill();
    await box.worker([AGENT]);
    await loop.expectNothingRepeated(url, id);
  });
});
