import { afterAll, beforeAll, expect, test } from "bun:test";
import { agent } from "a2a-mesh";
import { startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { inBrowser } from "./browser.ts";

const MARKUP = '<img src="x" onerror="document.title=1"><b>bold</b>';

inBrowser((open) => {
  const gate = Promise.withResolvers<void>();
  let broken = true;
  let attempts = 0;

  const agents = [
    agent({ name: "echo", description: MARKUP }, (task) => {
      task.status(task.text.slice(0, 200));
      if (task.data[0]) task.artifact("verdict", task.data[0]);
      return task.text;
    }),
    agent({ name: "asker", description: "Asks twice." }, async (task) => {
      const first = await task.ask("first", "Which day?");
      const second = await task.ask("second", "And the day after?");
      return `${first?.text}, then ${second?.text}`;
    }),
    agent({ name: "drafter", description: "Streams, and stumbles once." }, (task) =>
      task.step("draft", async () => {
        task.spend({ input: 1000, output: 0 });
        await task.write(++attempts === 1 ? "A false start" : "A good ");
        await gate.promise;
        if (attempts === 1) throw new Error("The model hung up.");
        await task.write("**ending**.");
      }),
    ),
    agent({ name: "fragile", description: "Breaks.", attempts: 1 }, () => {
      if (broken) throw new Error(`The disk is full. ${MARKUP}`);
      return "Mended.";
    }),
  ];
  let mesh: Awaited<ReturnType<typeof startMesh>>;
  beforeAll(async () => {
    mesh = await startMesh({ agents });
  });
  afterAll(() => mesh.close());
  const visit = (route: string, options = {}) => open(`${mesh.url}/ui#/${route}`, options);

  test("output shows as it streams, and a failed attempt's is taken back", async () => {
    await using tab = await visit(`tasks/${await mesh.send("drafter", "Write.")}`);
    const { region, sees } = tab;
    await sees("A false start", region("result"));
    gate.resolve();
    await sees("Completed");
    await sees("ending", region("result").locator("strong"));
    expect(await region("result").locator(".prose").textContent()).toBe("A good ending.");
    await sees("Attempt 1 failed: The model hung up.", region("Timeline"));
    await sees("2,000 tokens", region("Timeline"));
  });

  test("callers' and agents' text stays text", async () => {
    const markdown = [
      MARKUP,
      "[script](javascript:alert(1)) [app](vscode://open) [near](/api/tasks) [web](http://127.0.0.1:9/page)",
      "![pixel](http://127.0.0.1:9/pixel.png)",
      `${"*".repeat(8000)}deep${"*".repeat(8000)}`,
    ].join("\n\n");
    const data = { decision: "blocked", findings: [null, { message: MARKUP, file: { type: "img" } }], approval: 7 };
    const { id } = await mesh.run("echo", [{ text: markdown }, { data }]);
    await using tab = await visit(`tasks/${id}`);
    const { page, region, sees } = tab;

    for (const name of ["result", "Verdict", "Progress", "Messages"]) await sees(MARKUP, region(name));
    await sees("deep", region("result"));
    const links = await region("result")
      .getByRole("link")
      .evaluateAll((all) => all.map((a) => a.getAttribute("href")));
    expect(links).toEqual(["http://127.0.0.1:9/page", "http://127.0.0.1:9/pixel.png"]);
    expect(await page.locator("main :is(img, b)").count()).toBe(0);

    for (const view of ["Tasks", "Agents"]) {
      await page.getByRole("navigation", { name: "Views" }).getByRole("link", { name: view }).click();
      await page.getByRole("heading", { name: view, exact: true }).waitFor();
      await sees(MARKUP);
      expect(await page.locator("main :is(img, b)").count()).toBe(0);
    }
  });

  test("a task is sent and answered by keyboard alone, the same words twice", async () => {
    await using tab = await visit("send?agent=asker");
    const { page, region, sees } = tab;
    const typeInto = async (label: string, text: string) => {
      await until(async () => {
        await page.keyboard.press("Tab");
        return page.getByLabel(label, { exact: true }).evaluate((field) => field === document.activeElement);
      });
      await page.keyboard.type(text);
      await page.keyboard.press("Control+Enter");
    };

    await typeInto("Message", "Plan.");
    for (const question of ["Which day?", "And the day after?"]) {
      await sees(question, region("Question"));
      await typeInto("Your answer", "Friday");
    }
    await sees("Friday, then Friday", region("result"));
  });

  test("a refused message says why and keeps its text, and a waiting task can be cancelled", async () => {
    await using tab = await visit("send?agent=security");
    const { page, press, sees } = tab;
    await sees("No worker runs this agent");
    await press("Send");
    await sees("nothing to send");
    await page.getByLabel("Message").fill("Check this.");
    await page.getByText("More options").click();
    await page.getByLabel("Timeout").fill("soon");
    await press("Send");
    await sees("metadata.mesh.timeout must be");
    await page.getByLabel("Timeout").fill("1h");
    await press("Send");
    const id = await tab.taskId();

    await page.goto(`${mesh.url}/ui#/agents`);
    await page.getByRole("link", { name: "No worker runs security" }).click();
    await page.getByRole("link", { name: "Check this." }).click();
    await press("Cancel task");
    await press("Cancel task", page.getByRole("dialog"));
    await sees("Canceled");
    expect(mesh.get(id).state).toBe("canceled");
  });

  test("tasks are filtered and paged", async () => {
    await Promise.all(Array.from({ length: 27 }, (_, n) => mesh.run("echo", `Number ${n}`, { contextId: "many" })));
    await using tab = await visit("tasks?context=many");
    const { page, sees } = tab;
    await sees("25 of 27 tasks");
    await page.getByRole("link", { name: "Older" }).click();
    await sees("2 of 27 tasks");
    await page.getByLabel("State").selectOption("failed");
    await sees("No task matches");
    await page.goBack();
    await sees("2 of 27 tasks");
  });

  test("a dead letter is discarded or run again", async () => {
    await Promise.all([mesh.run("fragile", "1"), mesh.run("fragile", "2")]);
    await using tab = await visit("agents");
    const { page, press, sees, region } = tab;
    await page.getByRole("link", { name: "2 dead letters" }).click();
    await sees(`The disk is full. ${MARKUP}`);
    await press("Discard", page.getByRole("article").first());
    await press("Discard", page.getByRole("dialog"));
    await until(async () => (await page.getByRole("article").count()) === 1);
    broken = false;
    await press("Run again");
    await sees("Mended.", region("result"));
    await page.goBack();
    await sees("No dead letters");
  });

  test("a schedule is created, paused, resumed and deleted", async () => {
    await using tab = await visit("schedules", { timezoneId: "Asia/Tokyo" });
    const { page, press, sees } = tab;
    await sees("No schedules");
    await press("New schedule");
    await page.getByLabel("Agent").selectOption("echo");
    await page.getByLabel("Message").fill("Happy new year.");
    await page.getByLabel("Cron").fill("yearly, please");
    await press("Create schedule");
    await sees("cron must be five fields");
    await page.getByLabel("Cron").fill("0 0 1 1 *");
    await press("Create schedule");
    await page.getByRole("row", { name: /Happy new year.*echo.*Asia\/Tokyo/ }).waitFor();

    await press("Pause");
    await sees(/^Paused$/);
    await press("Resume");
    await page.getByText("Paused", { exact: true }).waitFor({ state: "hidden" });
    await press("Delete");
    await press("Delete", page.getByRole("dialog"));
    await sees("No schedules");
  });

  test("every view fits a small phone, and follows its dark mode", async () => {
    const { id } = await mesh.run("echo", "unbroken".repeat(60));
    await using tab = await visit("agents", { viewport: { width: 320, height: 640 }, colorScheme: "dark" });
    const { page } = tab;
    const views = { agents: ".agent", tasks: ".list", [`tasks/${id}`]: ".prose", send: "textarea", nowhere: ".empty" };
    for (const [route, content] of Object.entries(views)) {
      await page.goto(`${mesh.url}/ui#/${route}`);
      await page.locator(content).first().waitFor();
      expect([route, await page.evaluate(() => document.documentElement.scrollWidth)]).toEqual([route, 320]);
    }
    const background = () => page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor);
    const dark = await background();
    await page.emulateMedia({ colorScheme: "light" });
    expect(await background()).not.toBe(dark);
  });
});
