import { afterAll, expect, setDefaultTimeout } from "bun:test";
import { type Browser, type BrowserContextOptions, chromium, type Locator } from "playwright-core";
import { chromiumPath, NO_CHROMIUM, reportMissing } from "../support/needs.ts";
import { until } from "../support/until.ts";

/** Declares tests that share one real Chromium. Without one it says so, and under CI that is a failure. */
export function inBrowser(declare: (open: (url: string, options?: BrowserContextOptions) => Promise<Tab>) => void) {
  if (!chromiumPath) return reportMissing("the dashboard in a browser", NO_CHROMIUM);
  setDefaultTimeout(120_000);
  let browser: Promise<Browser> | undefined;
  afterAll(async () => (await browser)?.close());
  declare(async (url, options) => {
    browser ??= chromium.launch({ executablePath: chromiumPath });
    return openTab(await browser, url, options);
  });
}

type Tab = Awaited<ReturnType<typeof openTab>>;

/** Closing a tab fails the test if its page threw, broke its policy, or asked for anything outside the gateway. */
async function openTab(browser: Browser, url: string, options?: BrowserContextOptions) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(60_000);
  const gateway = url.slice(0, url.indexOf("/ui") + 1);
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("request", (request) => request.url().startsWith(gateway) || faults.push(request.url()));
  page.on("console", (message) => {
    if (message.type() === "error" && !message.text().startsWith("Failed to load resource"))
      faults.push(message.text());
  });
  await page.goto(url);

  return {
    page,
    region: (name: string) => page.getByRole("region", { name, exact: true }),
    press: (name: string, within: Locator = page.locator("body")) =>
      within.getByRole("button", { name, exact: true }).click(),
    sees: (text: string | RegExp, within: Locator = page.locator("body")) =>
      within.getByText(text).filter({ visible: true }).first().waitFor(),
    taskId: () => until(() => /#\/tasks\/(.+)/.exec(page.url())?.[1]),
    async [Symbol.asyncDispose]() {
      await page.close();
      expect(faults).toEqual([]);
    },
  };
}

/** Serves a gateway below /mesh/, as a reverse proxy would, and notes where streams were resumed. */
export function prefixProxy(upstream: string) {
  const resumedAt: string[] = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    async fetch(request) {
      const { pathname, search } = new URL(request.url);
      if (!pathname.startsWith("/mesh/")) return new Response("Not the mesh.", { status: 404 });
      const { method, headers, signal } = request;
      if (headers.has("last-event-id")) resumedAt.push(headers.get("last-event-id")!);
      const body = method === "POST" ? await request.bytes() : undefined;
      try {
        const reply = await fetch(proxy.upstream + pathname.slice("/mesh".length) + search, {
          method,
          headers,
          body,
          signal,
        });
        return new Response(reply.body && endingQuietly(reply.body), reply);
      } catch {
        return new Response("Bad gateway", { status: 502 });
      }
    },
  });
  const proxy = { upstream, resumedAt, url: `${server.url}mesh`, [Symbol.dispose]: () => void server.stop(true) };
  return proxy;
}

function endingQuietly(body: ReadableStream) {
  const reader = body.getReader();
  return new ReadableStream({
    async pull(controller) {
      const { value } = await reader.read().catch(() => ({ value: undefined }));
      if (value) controller.enqueue(value);
      else controller.close();
    },
  });
}
