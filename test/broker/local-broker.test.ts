import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { answers, freePort } from "../../scripts/local-broker/ports.ts";
import { describePrivateBroker } from "../support/broker.ts";
import { TEST_TIMEOUT_MS } from "./helpers.ts";

setDefaultTimeout(TEST_TIMEOUT_MS);

const folder = mkdtempSync(join(tmpdir(), "local broker é-"));
afterAll(() => rmSync(folder, { recursive: true }));

function spawnCommand(...args: string[]) {
  const script = `
    import { runLocalBroker } from ${JSON.stringify(import.meta.resolve("../../scripts/local-broker/index.ts"))};
    process.exitCode = await runLocalBroker(${JSON.stringify(args)}, { MESH_DATA_DIR: "data" });`;
  return Bun.spawn([process.execPath, "-e", script], { env: { PATH: process.env.PATH }, cwd: folder, stderr: "pipe" });
}

async function refusalOf(...args: string[]): Promise<string> {
  const command = spawnCommand(...args);
  expect(await command.exited).toBe(1);
  return command.stderr.text();
}

test("a bad or taken port is refused with the remedy", async () => {
  using squatter = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  expect(await refusalOf("--port", String(squatter.port))).toMatch(/is taken.*another port with --port/);
  expect(await refusalOf("--port", "70000")).toContain('from 1 to 65535, not "70000"');
  expect(await refusalOf("--prot")).toContain("Usage: a2a-mesh broker");
});

describePrivateBroker("a2a-mesh broker", () => {
  test("prints its URL, keeps its folder to itself, and stops all it started", async () => {
    const port = freePort();
    await using command = spawnCommand("--port", String(port));
    const { value } = await command.stdout.getReader().read();
    const url = `amqp://127.0.0.1:${port}`;
    expect(new TextDecoder().decode(value)).toBe(`AMQP_URL=${url}\n`);
    expect(await answers(url)).toBe(true);
    expect(await refusalOf("--port", String(freePort()))).toContain("Another broker is running");

    const family = (await Bun.$`pgrep -P ${command.pid}`.text()).trim().split("\n");
    command.kill("SIGINT");
    expect(await command.exited).toBe(0);
    expect(await answers(url)).toBe(false);
    const states = await Bun.$`ps -o stat= -p ${family.join(",")}`.nothrow().text();
    expect(states.split("\n").filter((state) => state && !state.startsWith("Z"))).toEqual([]);
  });
});
