import { expect, test } from "bun:test";
import { KEYS, WITH_KEYS } from "../api/support.ts";
import { diffAdding } from "../support/model-agents.ts";
import { sandbox } from "../support/processes.ts";
import { githubToken } from "../support/secrets.ts";
import { inBrowser, prefixProxy } from "./browser.ts";

inBrowser((open) => {
  test("a dropped diff is reviewed, and its findings can be read and downloaded", async () => {
    await using box = sandbox();
    const { url } = await box.start();
    await using tab = await open(`${url}/ui`);
    const { page, region, press, sees } = tab;
    await sees("1 worker", page.getByRole("article", { name: "coordinator" }));

    // As PowerShell would save it.
    const diff = diffAdding("src/ci.ts", "// Deploys.", `const token = "${githubToken()}";`);
    const bytes = [...Buffer.from(`\uFEFF${diff.replaceAll("\n", "\r\n")}`, "utf16le")];
    const dataTransfer = await page.evaluateHandle((bytes) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(bytes)], "deploy.diff"));
      return transfer;
    }, bytes);
    await page.dispatchEvent("main", "drop", { dataTransfer });
    await sees("deploy.diff");
    await press("Send");

    await sees("Blocked", region("Verdict"));
    await sees("src/ci.ts:2", region("Verdict"));
    await region("report").getByRole("heading", { name: "Review: Blocked" }).waitFor();
    await sees("Completed");
    const children = await region("Timeline").getByRole("link").allTextContents();
    expect(children.sort()).toEqual(["compliance", "research", "security", "writer"]);
    expect(await page.content()).not.toContain(githubToken());

    const [download] = await Promise.all([page.waitForEvent("download"), press("Download findings.sarif")]);
    const sarif = await Bun.file(await download.path()).json();
    expect([download.suggestedFilename(), sarif.runs[0].results[0].ruleId]).toEqual([
      "findings.sarif",
      "secret/github-token",
    ]);

    await region("Timeline").getByRole("link", { name: "security" }).click();
    await sees("secret/github-token", region("result"));
    await sees("Parent task");
  });

  test("behind a path prefix and a key, an approval outlasts a killed gateway", async () => {
    await using box = sandbox(WITH_KEYS);
    const first = await box.start();
    using proxy = prefixProxy(first.url);
    await using tab = await open(`${proxy.url}/ui/#/send`);
    const { page, region, press, sees } = tab;

    await page.getByLabel("Key").fill("a-wrong-key");
    await press("Sign in");
    await sees("not a known key");
    await page.getByLabel("Key").fill(` ${KEYS.ci} `);
    await press("Sign in");

    await press("Review a change");
    await page.getByLabel("Ask me").check();
    await press("Send");
    await sees("app.py:1", region("Question"));
    const progress = region("Progress").getByRole("listitem");
    const before = await progress.allTextContents();

    await first.kill();
    await sees("Reconnecting");
    await sees("app.py:1", region("Question"));
    await press("Approve");
    await sees("cannot be reached", region("Question"));

    proxy.upstream = (await box.start()).url;
    await page.getByText("Reconnecting").waitFor({ state: "hidden" });
    expect(await progress.allTextContents()).toEqual(before);
    await press("Approve");
    await sees("decided by ci", region("Verdict"));
    await sees("Answered by ci", region("Timeline"));
    await sees("ci answered", region("Messages"));
    expect(await region("report").getByRole("heading", { name: "Review: Approved" }).count()).toBe(1);
    expect(Number(proxy.resumedAt.at(-1))).toBeGreaterThan(1);

    await page.reload();
    await sees("Approved", region("Verdict"));
    await press("Sign out");
    await page.getByLabel("Key").fill(KEYS.bot);
    await press("Sign in");
    await sees("not found");
  });
});
