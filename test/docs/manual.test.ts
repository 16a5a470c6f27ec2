import { describe, expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import compliance from "../../agents/compliance/index.ts";
import { SETTINGS_PAGE, settingsPage } from "../../scripts/settings-page.ts";
import { define, gate } from "../mesh/support.ts";
import { documentedAgent, examplesIn, runShell } from "../support/docs.ts";
import { startMesh } from "../support/mesh.ts";
import { testWith } from "../support/needs.ts";
import { ROOT } from "../support/processes.ts";
import { until } from "../support/until.ts";

const meshOf = async (page: string, name: string, ...others) =>
  startMesh({ agents: [await documentedAgent(page, name), ...others] });

async function documentedOption(name: string) {
  const examples = (await examplesIn("waiting.md", "json")).map((text) => JSON.parse(text));
  return { metadata: examples.find(({ mesh }) => name in mesh) };
}

test("the settings page is the one that the schema writes", async () => {
  expect(await Bun.file(SETTINGS_PAGE).text()).toBe(settingsPage());
});

test("every link between pages leads to a file and a heading", async () => {
  const pages = ["README.md", "CONTRIBUTING.md", ...new Bun.Glob("docs/*.md").scanSync(ROOT)];
  const broken: string[] = [];
  for (const page of pages) {
    const prose = (await Bun.file(join(ROOT, page)).text()).replace(/^```.*?^```/gms, "");
    for (const [link, file, anchor] of prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = join(ROOT, file ? join(dirname(page), file) : page);
      const headings =
        anchor && existsSync(target) ? ((await Bun.file(target).text()).match(/(?<=^#+ ).*/gm) ?? []) : [];
      const anchors = headings.map((heading) =>
        heading
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
      if (!existsSync(target) || (anchor && !anchors.includes(anchor))) broken.push(`${page}: ${link}`);
    }
  }
  expect(broken).toEqual([]);
});

describe.concurrent("writing agents", () => {
  test("announcer", async () => {
    await using mesh = await meshOf("agents.md", "announcer", compliance);
    const asked = await mesh.run("announcer", "version 2");
    expect(asked.status).toStartWith("Post this?\nReleased today: version 2");
    expect((await mesh.answer(asked.id, "yes")).text()).toMatch(/^Posted as [\da-f]{32}\.$/);
  });

  test("counter", async () => {
    await using mesh = await meshOf("agents.md", "counter");
    expect((await mesh.run("counter", "3")).text()).toBe("1 2 3 ");
  });

  test("careful", async () => {
    await using mesh = await meshOf("agents.md", "careful");
    expect((await mesh.run("careful", "help")).text()).toBe("The expert is away.");
    expect(await mesh.run("careful", "")).toMatchObject({ state: "failed", status: "Send some text." });
  });
});

describe.concurrent("waiting and bounds", () => {
  test("a question", async () => {
    await using mesh = await meshOf("waiting.md", "deployer");
    const asked = await mesh.run("deployer", "v2");
    expect([asked.status, (await mesh.answer(asked.id, "yes")).text()]).toEqual([
      "Deploy v2?",
      "Deployed, as anonymous agreed.",
    ]);
  });

  test("sleep, runAt and timeout", async () => {
    await using mesh = await meshOf("waiting.md", "reminder");
    const later = await mesh.send("reminder", "1ms", await documentedOption("runAt"));
    expect((await mesh.run("reminder", "50ms")).text()).toBe("Time is up.");
    expect((await mesh.run("reminder", "1h", await documentedOption("timeout"))).status).toStartWith("Timed out");
    expect(mesh.get(later)).toMatchObject({ state: "submitted", status: "Starts at 2040-01-31T09:00:00.000Z." });
  });

  test("an agent that schedules itself", async () => {
    await using mesh = await meshOf("waiting.md", "countdown");
    const second = await mesh.settled((await mesh.run("countdown", "2")).data().next);
    expect((await mesh.settled(second.data().next)).text()).toBe("Lift-off.");
  });

  testWith("curl", "a schedule", async () => {
    await using mesh = await startMesh();
    const [curl] = await examplesIn("waiting.md", "sh");
    const { nextAt } = JSON.parse(await runShell(curl!, mesh.url));
    expect(new Date(nextAt).toLocaleTimeString("en-GB", { timeZone: "Europe/Berlin" })).toBe("09:00:00");
  });

  test("a budget", async () => {
    await using mesh = await meshOf("waiting.md", "thrifty");
    expect((await mesh.run("thrifty", "a,b,c,d", await documentedOption("budget"))).text()).toBe("a done. b done. ");
  });

  test("priority", async () => {
    const order: string[] = [];
    const work = gate();
    const queue = define("queue", (task) => work.pass().then(() => void order.push(task.text)), { concurrency: 1 });
    await using mesh = await startMesh({ agents: [queue] });
    await mesh.send("queue", "running");
    await until(() => work.arrivals);
    const normal = await mesh.send("queue", "normal");
    await mesh.send("queue", "urgent", await documentedOption("priority"));
    work.open();
    await mesh.settled(normal);
    expect(order).toEqual(["running", "urgent", "normal"]);
  });

  test("a concurrency limit", async () => {
    await using mesh = await meshOf("waiting.md", "migrator");
    const done = await Promise.all(["a", "b", "c"].map((name) => mesh.run("migrator", name)));
    const runs = done.map(({ view }) => view.task.runs[0]!).sort((a, b) => a.startedAt - b.startedAt);
    expect(done.map((task) => task.text())).toEqual(["Migrated a.", "Migrated b.", "Migrated c."]);
    for (const n of [1, 2]) expect(runs[n]!.startedAt).toBeGreaterThanOrEqual(runs[n - 1]!.endedAt!);
  });
});
