import { afterAll, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { startMesh } from "../support/mesh.ts";
import { cleanEnv, ROOT, sandbox } from "../support/processes.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/until.ts";
import { agents, gate } from "./agents.ts";

const mesh = await startMesh({ agents });
const box = sandbox({ MESH_URL: mesh.url });
afterAll(() => Promise.all([box[Symbol.asyncDispose](), mesh.close()]));

const tasksIn = async (context: string) =>
  (await (await fetch(`${mesh.url}/api/tasks?context=${context}`)).json()).tasks;

describe("a broken connection", () => {
  test("resumes with nothing missed or repeated, though the task ended meanwhile", async () => {
    await using proxy = await startProxy(mesh.url);
    const sender = box.spawn(["send", "-a", "teller", "cut", "--context", "cut", "--url", proxy.url]);
    await sender.says(/Before/);
    proxy.cut();
    await sender.says(/Trying again/);
    gate("cut").resolve();
    await until(async () => (await tasksIn("cut"))[0].state === "completed");
    proxy.restore();
    expect(await sender.exited).toBe(0);
    expect(sender.output.stdout).toBe("one\ntwo\nthree\n");
    expect(sender.output.stderr.match(/^teller: .*/gm)).toEqual(["teller: Before", "teller: After"]);
  });

  test("before the first reply makes one task", async () => {
    let posts = 0;
    using lossy = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      async fetch(request) {
        const reply = await fetch(mesh.url + new URL(request.url).pathname, {
          method: "POST",
          body: await request.text(),
          headers: { "content-type": "application/json" },
        });
        if (++posts > 2) return reply;
        await reply.text();
        return new Response("Bad gateway", { status: 502 });
      },
    });
    const { stdout } = await box.run(["send", "-a", "echo", "once", "--context", "lost", "--url", lossy.url.href]);
    expect([stdout, posts, (await tasksIn("lost")).length]).toEqual(["once\n", 3, 1]);
  });

  test("is not waited for where no gateway ever answered", async () => {
    const other = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("<html>") });
    const args = ["send", "-a", "echo", "hi", "--url", other.url.href];
    expect((await box.run(args)).stderr).toContain("does not answer as a gateway");
    await other.stop(true);
    expect((await box.run(args)).stderr).toStartWith("No gateway answers at");
  });
});

/** Runs a command on a pseudo-terminal, and keeps the lines that a screen would show. */
function onTerminal(...args: string[]) {
  let raw = "";
  const decoder = new TextDecoder();
  const child = Bun.spawn([process.execPath, join(ROOT, "scripts/cli/main.ts"), ...args], {
    cwd: box.dir,
    env: { ...cleanEnv(box.dir), MESH_URL: mesh.url, TERM: "xterm" },
    terminal: {
      cols: 80,
      rows: 24,
      data(_, bytes) {
        raw += decoder.decode(bytes, { stream: true });
      },
    },
  });
  const screen = () => {
    let lines: string[] = [];
    for (const piece of raw.replaceAll("\r", "").split("\x1b")) {
      const [control = "", up] = /^\[(?:(\d+)A|\d*[GJ])/.exec(piece) ?? [];
      if (up) lines = [...lines.slice(0, -1 - Number(up)), ""];
      lines.push(...((lines.pop() ?? "") + piece.slice(control.length)).split("\n"));
    }
    return lines.join("\n");
  };
  return {
    child,
    shows: (pattern: RegExp) =>
      until(() => pattern.exec(screen())).catch(() => Promise.reject(new Error(`No ${pattern} in:\n${screen()}`))),
    [Symbol.dispose]() {
      child.kill("SIGKILL");
      child.terminal!.close();
    },
  };
}

describe("a terminal", () => {
  test("shows each specialist and the text as it comes, and keeps only the result", async () => {
    using terminal = onTerminal("send", "-a", "lead", "live");
    await terminal.shows(/^one\ntw\n/);
    await terminal.shows(/^[⠋-⠿⠇] teller .* Before$/m);
    await terminal.shows(/^✓ helper .* Helping$/m);
    gate("live").resolve();
    expect(await terminal.child.exited).toBe(0);
    await terminal.shows(/^one\ntwo\nthree\n$/);
  });

  test("asks its question in place", async () => {
    using terminal = onTerminal("send", "-a", "asker", "knock");
    await terminal.shows(/Who is there\?\n> /);
    terminal.child.terminal!.write("Ada\r");
    await terminal.shows(/Hello, Ada\n$/);
    expect(await terminal.child.exited).toBe(0);
  });

  test("leaves the task running on Ctrl-C, and says how to come back", async () => {
    using terminal = onTerminal("send", "-a", "teller", "left");
    await terminal.shows(/Before/);
    terminal.child.kill("SIGINT");
    const [, id] = await terminal.shows(/a2a-mesh watch (\S+)\n/);
    expect([await terminal.child.exited, mesh.get(id!).state]).toEqual([130, "working"]);
    gate("left").resolve();
  });
});
