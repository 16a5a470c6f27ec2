import { expect, test } from "bun:test";
import { generateKeyPairSync } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { verifyAgentCardSignature } from "@a2a-js/sdk";
import { flattenedVerify } from "jose";
import { startMesh } from "../support/mesh.ts";
import { until } from "../support/until.ts";
import { agents } from "./agents.ts";
import { BINDINGS, connect, resultOf } from "./clients.ts";
import { json, rpc, V1 } from "./http.ts";

const CARD = ".well-known/agent-card.json";

test("a card claims only what this gateway does", async () => {
  await using mesh = await startMesh({ agents });
  const card = await json(fetch(`${mesh.url}/agents/asker/${CARD}`, { headers: { ...V1, Host: "localhost:8080" } }));
  expect(card.supportedInterfaces.map((each: any) => Object.values(each).join(" "))).toEqual([
    "http://localhost:8080/agents/asker JSONRPC 1.0",
    "http://localhost:8080/agents/asker HTTP+JSON 1.0",
    "http://localhost:8080/agents/asker JSONRPC 0.3",
  ]);
  expect(card.skills).toMatchObject([{ id: "asker", tags: ["asker"] }]);
  for (const field of ["url", "securitySchemes", "signatures"]) expect(card).not.toHaveProperty(field);
  expect(card.capabilities.extendedAgentCard).toBe(false);
  expect((await rpc(mesh.url, "GetExtendedAgentCard", undefined, V1)).error.code).toBe(-32004);
  expect((await rpc(mesh.url, "agent/getAuthenticatedExtendedCard", undefined)).error.code).toBe(-32007);
});

test("each version has its own security fields and its own tag", async () => {
  await using mesh = await startMesh({ env: { MESH_API_KEYS: "ci:not-a-real-key" } });
  const get = (headers = {}) => fetch(`${mesh.url}/${CARD}`, { headers });
  const [legacy, current] = [await get(), await get(V1)];
  expect(await json(legacy)).toMatchObject({
    name: "coordinator",
    protocolVersion: "0.3.0",
    securitySchemes: { bearer: { type: "http", scheme: "Bearer" } },
    security: [{ bearer: [] }],
  });
  expect((await json(current)).securitySchemes.bearer.httpAuthSecurityScheme.scheme).toBe("Bearer");

  expect([current.headers.get("Vary"), current.headers.get("Cache-Control")]).toEqual([
    "A2A-Version",
    "public, max-age=60",
  ]);
  expect((await get({ Host: "no:port" })).status).toBe(400);
  const cached = { "If-None-Match": current.headers.get("ETag") };
  expect([(await get({ ...cached, ...V1 })).status, (await get(cached)).status]).toEqual([304, 200]);
});

test("clients work through a proxy that adds a path prefix", async () => {
  let target = "";
  await using proxy = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      const path = /^\/team\/a2a(\/.*)/.exec(new URL(request.url).pathname)?.[1];
      return path ? fetch(new Request(target + path, request)) : new Response(null, { status: 404 });
    },
  });
  const MESH_PUBLIC_URL = `${proxy.url}team/a2a/`;
  await using mesh = await startMesh({
    agents,
    env: { MESH_PUBLIC_URL, MESH_GRPC_PORT: "0", MESH_DEFAULT_AGENT: "echo" },
  });
  target = mesh.url;
  expect((await json(fetch(`${mesh.url}/${CARD}`))).url).toBe(`${MESH_PUBLIC_URL}agents/echo`);
  for (const binding of BINDINGS) {
    expect(resultOf(await (await connect(binding, MESH_PUBLIC_URL)).send(binding)).text).toBe(binding);
  }
});

test("GET /agents lists cards with their workers, by tag", async () => {
  await using mesh = await startMesh({ agents, env: { WORKER_ID: "w1" } });
  await until(() => mesh.gateway.directory.workersOf("echo").length > 0);
  const listed = async (query: string) =>
    (await json(fetch(`${mesh.url}/agents${query}`))).agents.map(({ name, workers }: any) => [name, workers]);
  expect(await listed("")).toEqual(
    expect.arrayContaining([
      ["coordinator", []],
      ["asker", ["w1"]],
    ]),
  );
  expect(await listed("?tag=mirror&tag=text")).toEqual([["echo", ["w1"]]]);
  expect(await listed("?tag=mirror&tag=review")).toEqual([]);
});

const pem = { type: "pkcs8", format: "pem" } as const;

test.each([
  ["Ed25519 as PEM", () => generateKeyPairSync("ed25519").privateKey.export(pem).toString()],
  [
    "RSA as PEM with CRLF",
    () =>
      generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export(pem).toString().replaceAll("\n", "\r\n"),
  ],
  [
    "P-256 as JWK with a BOM",
    () =>
      `\uFEFF${JSON.stringify(generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ format: "jwk" }))}`,
  ],
])("cards are signed with %s", async (_, keyText) => {
  const folder = await mkdtemp(join(tmpdir(), "card-key-"));
  await using _cleanUp = { [Symbol.asyncDispose]: () => rm(folder, { recursive: true }) };
  const MESH_CARD_KEY = join(folder, "key");
  await Bun.write(MESH_CARD_KEY, keyText());
  await using mesh = await startMesh({ env: { MESH_CARD_KEY, MESH_API_KEYS: "ci:not-a-real-key" } });

  const { keys } = await json(fetch(`${mesh.url}/.well-known/jwks.json`));
  expect(keys[0]).not.toHaveProperty("d");
  const verify = verifyAgentCardSignature(async (kid, jku) =>
    (await json(fetch(jku!))).keys.find((key: any) => key.kid === kid),
  );
  await verify(await json(fetch(`${mesh.url}/${CARD}`, { headers: V1 })));

  const { signatures, ...legacy } = await json(fetch(`${mesh.url}/${CARD}`));
  await verify({ ...legacy, signatures });
  const names = new Set<string>();
  JSON.stringify(legacy, (name, value) => names.add(name) && value);
  const verifyWhole = (card: object) => {
    const payload = Buffer.from(JSON.stringify(card, [...names].sort())).toString("base64url");
    return flattenedVerify({ ...signatures[1], payload }, keys[0]);
  };
  await verifyWhole(legacy);
  await expect(verifyWhole({ ...legacy, url: "https://other.test" })).rejects.toThrow("verification failed");

  const foreign = await fetch(`${mesh.url}/${CARD}`, { headers: { Host: "other.test" } });
  expect([foreign.status, await foreign.text()]).toEqual([403, expect.stringContaining("Set MESH_PUBLIC_URL")]);
});
