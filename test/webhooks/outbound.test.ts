import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { mayReach } from "../../shared/addresses.ts";
import { guardedRequest } from "../../shared/guarded-request.ts";
import { checkTarget, fetchFile } from "../../shared/outbound.ts";
import { until } from "../support/until.ts";
import { never, redirect, startEndpoint } from "./endpoint.ts";

const MIB = 1024 * 1024;
const LOOPBACK = ["127.0.0.1"];
const resolvingTo = (address: string) => async () => [{ address, family: 4 }];

describe("the address check", () => {
  const reaches = (address: string, allowed: string[] = [], host = "hooks.test") =>
    mayReach({ host, port: 8080, address }, allowed);

  test("refuses every address that is not public", () => {
    const addresses = `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 127.255.0.9 169.254.1.1 172.16.0.1 172.31.255.255
      192.0.0.8 192.0.2.1 192.168.1.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 fe80::1 fe80::1%eth0 fc00::1
      fd12::1 fec0::1 ff02::1 ::ffff:10.0.0.1 ::ffff:7f00:1 ::7f00:1 ::ffff:0:a00:1 64:ff9b::a00:1 64:ff9b:1::1
      2002:7f00:1:: 2001::1 2001:db8::1 nonsense`.split(/\s+/);
    expect(addresses.filter((address) => reaches(address))).toEqual([]);
  });

  test("lets public addresses through", () => {
    const addresses = ["11.0.0.1", "172.32.0.1", "100.128.0.1", "2a00::1", "::ffff:11.0.0.1", "64:ff9b::b00:1"];
    expect(addresses.filter((address) => !reaches(address))).toEqual([]);
  });

  test("judges an IPv4 address alike in each of its IPv6 forms", async () => {
    const alike = fc.property(fc.ipV4(), (address) => {
      expect([reaches(`::ffff:${address}`), reaches(`64:ff9b::${address}`)]).toEqual([
        reaches(address),
        reaches(address),
      ]);
    });
    await fc.assert(alike, { seed: 4, numRuns: 500 });
  });

  test.each([
    ["10.1.2.3", "hooks.test", true],
    ["10.1.2.3", "HOOKS.test.", true],
    ["10.1.2.3", "test", false],
    ["10.1.2.3", "hooks.test:8080", true],
    ["10.1.2.3", "hooks.test:80", false],
    ["10.1.2.3", "10.1.2.3", true],
    ["10.1.2.3", "10.1.2.3:8080", true],
    ["10.1.2.3", "10.1.2.3:9", false],
    ["10.1.2.3", "10.1.2.30", false],
    ["::ffff:10.1.2.3", "10.0.0.0/8", true],
    ["10.1.2.3", "10.2.0.0/16", false],
    ["10.1.2.3", "fd00::/8", false],
    ["10.1.2.3", "10.0.0.0/99", false],
    ["fd00::5", "fd00::/8", true],
    ["::1", "::1", true],
    ["::1", "[0::1]:8080", true],
    ["::1", "[::1]:9", false],
  ])("%s with %s allowed: %p", (address, entry, expected) => {
    expect(reaches(address, [entry])).toBe(expected);
  });
});

describe("checkTarget", () => {
  test.each(["127.0.0.1", "2130706433", "0x7f.1", "[::1]", "[::ffff:127.0.0.1]", "localhost"])("refuses %s", (host) =>
    expect(checkTarget(`http://${host}/hook`, [])).rejects.toThrow("MESH_ALLOW_HOSTS"),
  );

  test.each(["file:///hook", "hook", ""])("refuses %p", (url) =>
    expect(checkTarget(url, [])).rejects.toThrow("http:// or https://"),
  );

  test("refuses a name for what it resolves to, but not for failing to resolve or for being slow", async () => {
    const url = "https://hooks.test/";
    await expect(checkTarget(url, [], resolvingTo("127.0.0.1"))).rejects.toThrow("private");
    await expect(checkTarget(url, [], () => Promise.reject(new Error("ENOTFOUND")))).resolves.toBeUndefined();
    await expect(checkTarget(url, [], never)).resolves.toBeUndefined();
  });
});

describe("a guarded request", () => {
  const { signal } = new AbortController();

  test("looks a name up once, and connects only to an address that passed", async () => {
    using endpoint = startEndpoint();
    let lookups = 0;
    const resolve = async () => {
      lookups++;
      return [{ address: "127.0.0.1", family: 4 }];
    };
    const url = `http://hooks.test:${endpoint.port}/`;
    await expect(guardedRequest(url, { allowHosts: [], signal, resolve })).rejects.toThrow("private");
    expect(endpoint.received).toEqual([]);

    (await guardedRequest(url, { allowHosts: LOOPBACK, signal, resolve })).destroy();
    expect(endpoint.received.map(({ headers }) => headers.get("host"))).toEqual([`hooks.test:${endpoint.port}`]);
    expect(lookups).toBe(2);
  });

  test("leaves its credentials behind at another origin, and does not take them up again", async () => {
    using away = startEndpoint(() => redirect(`${home.url}/back`));
    using home = startEndpoint(({ path }): any => ({ "/": redirect("/on"), "/on": redirect(away.url) })[path] ?? 204);
    const request = { allowHosts: LOOPBACK, signal, body: "[1]", credentials: { "x-token": "t" } };
    (await guardedRequest(`http://me:p%40ss@${home.host}/`, request)).destroy();

    const seen = [...home.received, ...away.received].map(({ headers, text }) => [
      headers.get("authorization"),
      headers.get("x-token"),
      text,
    ]);
    const withCredentials = [`Basic ${btoa("me:p@ss")}`, "t", "[1]"];
    expect(seen).toEqual([withCredentials, withCredentials, [null, null, "[1]"], [null, null, "[1]"]]);
  });
});

describe("fetchFile", () => {
  const endless = (chunk: Uint8Array) =>
    new Response(new ReadableStream({ pull: (out) => Bun.sleep(1).then(() => out.enqueue(chunk)) }));
  const gzipped = (bytes: Uint8Array<ArrayBuffer> | string) =>
    new Response(Bun.gzipSync(bytes), { headers: { "content-encoding": "gzip", "content-type": "text/markdown" } });

  test("gives a file with its name and type, through a redirect and compression", async () => {
    using endpoint = startEndpoint(({ path }) => (path === "/real" ? gzipped("# Café") : redirect("/real", 302)));
    const file = await fetchFile(`${endpoint.url}/my%20notes.md?v=1`, LOOPBACK);
    expect([file.name, file.type, await file.text()]).toEqual(["my notes.md", "text/markdown", "# Café"]);
  });

  test("checks the first host and every redirect", async () => {
    using hidden = startEndpoint();
    using open = startEndpoint(({ path }) => redirect({ "/in": hidden.url, "/file": "file:///x" }[path] ?? path));
    const read = (url: string) => expect(fetchFile(url, [open.host])).rejects;
    await read(hidden.url).toThrow("MESH_ALLOW_HOSTS");
    await read(`${open.url}/in`).toThrow("MESH_ALLOW_HOSTS");
    await read(`${open.url}/file`).toThrow("redirects to what is not");
    await read(`${open.url}/loop`).toThrow("more than 5 times");
    expect(hidden.received).toEqual([]);
  });

  test("takes 10 MiB and no more, however it is sent", async () => {
    const answers: Record<string, () => Response> = {
      "/full": () => new Response(new Uint8Array(10 * MIB)),
      "/over": () => new Response(new Uint8Array(10 * MIB + 1)),
      "/endless": () => endless(new Uint8Array(MIB)),
      "/packed": () => gzipped(new Uint8Array(11 * MIB)),
    };
    using endpoint = startEndpoint(({ path }) => answers[path]!());
    expect((await fetchFile(`${endpoint.url}/full`, LOOPBACK)).size).toBe(10 * MIB);
    for (const path of ["/over", "/endless", "/packed"]) {
      await expect(fetchFile(endpoint.url + path, LOOPBACK)).rejects.toThrow("larger than 10 MiB");
    }
  });

  test("ends on its timeout, before the answer or in the middle of it, and on abort", async () => {
    using endpoint = startEndpoint(({ path }) => (path === "/drip" ? endless(new Uint8Array(1)) : never()));
    for (const path of ["/silent", "/drip"]) {
      await expect(fetchFile(endpoint.url + path, LOOPBACK, undefined, 100)).rejects.toThrow("longer than 100ms");
    }
    const controller = new AbortController();
    const reading = fetchFile(`${endpoint.url}/abort`, LOOPBACK, controller.signal);
    await until(() => endpoint.at("/abort").length);
    controller.abort(new Error("Called off"));
    await expect(reading).rejects.toThrow("Called off");
  });

  test("names the status and the host, and nothing else of the URL", async () => {
    using endpoint = startEndpoint(() => 404);
    const error = await fetchFile(`http://me:pass@${endpoint.host}/path?key=1`, LOOPBACK).catch((error) => error);
    expect(error.message).toBe(`Cannot read the URL at ${endpoint.host}. It answers with HTTP 404.`);
  });
});
