import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { checkExposure } from "../../server/http/guards.ts";
import { readSettings } from "../../shared/settings.ts";
import { startMesh } from "../support/mesh.ts";
import { agents } from "./agents.ts";
import { BINDINGS, connect, refusal, resultOf } from "./clients.ts";
import { bearer, envelope, json, legacyMessage, message, post, startSink } from "./http.ts";

const keys = { alice: crypto.randomUUID(), bob: crypto.randomUUID(), ops: crypto.randomUUID() };
const MESH_API_KEYS = Object.entries(keys)
  .map((pair) => pair.join(":"))
  .join(",");

describe("two callers", () => {
  let mesh: Awaited<ReturnType<typeof startMesh>>;
  let sink: ReturnType<typeof startSink>;

  beforeAll(async () => {
    const env = { MESH_API_KEYS, MESH_ADMINS: "ops", MESH_GRPC_PORT: "0", MESH_ALLOW_HOSTS: "127.0.0.1" };
    mesh = await startMesh({ agents, env });
    sink = startSink();
  });

  afterAll(async () => {
    await mesh.close();
    await sink.stop();
  });

  describe.each([...BINDINGS])("over %s", (binding) => {
    const as = (name: keyof typeof keys, agent: string) => connect(binding, `${mesh.url}/agents/${agent}/`, keys[name]);

    test("every operation finds another's task, and its child, as it finds none at all", async () => {
      const [alice, bob, ops] = await Promise.all([as("alice", "parent"), as("bob", "parent"), as("ops", "parent")]);
      const { taskId, metadata } = (await Array.fromAsync(alice.stream("asker"))).at(-1).statusUpdate;
      const finished = await alice.send("echo");
      await alice.setHook(taskId, { id: "hook", url: sink.url });
      const before = await alice.get(taskId);

      const operations = [
        (id: string) => bob.get(id),
        (id: string) => bob.cancel(id),
        (id: string) => bob.subscribe(id),
        (id: string) => bob.send("Bob", { taskId: id }),
        (id: string) => bob.send("Bob", { taskId: id, contextId: "a guess" }),
        (id: string) => bob.stream("Bob", { taskId: id }),
        (id: string) => bob.setHook(id, { id: "hook", url: `${sink.url}/bob` }),
        (id: string) => bob.getHook(id, "hook"),
        (id: string) => bob.listHooks(id),
        (id: string) => bob.deleteHook(id, "hook"),
      ];
      for (const operation of operations) {
        const absent = await refusal(operation("absent"));
        expect(absent.code).toBe(-32001);
        for (const id of [taskId, metadata.mesh.task, finished.id]) {
          expect(await refusal(operation(id))).toEqual({ code: -32001, message: absent.message.replace("absent", id) });
        }
      }

      expect(await ops.get(taskId)).toEqual(before);
      expect(await alice.listHooks(taskId)).toEqual([{ taskId, id: "hook", url: sink.url }]);
      expect((await alice.get(metadata.mesh.task)).status.state).toBe("input-required");
    });

    test("a shared context, message id or reference shows nothing of the other", async () => {
      const [alice, bob] = await Promise.all([as("alice", "inspector"), as("bob", "inspector")]);
      const same = { contextId: crypto.randomUUID(), messageId: "same" };
      const hers = await alice.send("private", same);
      const prying = { contextId: same.contextId, referenceTaskIds: [hers.id] };
      expect(resultOf(await bob.send("pry", prying)).data).toMatchObject({ history: [], references: [] });
      expect(resultOf(await alice.send("again", prying)).data.history).toContain("private");
      expect((await bob.send("private", same)).id).not.toBe(hers.id);
    });
  });

  test.each(BINDINGS.slice(1))("lists and their cursors are each caller's own over %s", async (binding) => {
    const as = (key: string) => connect(binding, `${mesh.url}/agents/echo/`, key);
    const [alice, bob, ops] = await Promise.all([as(keys.alice), as(keys.bob), as(keys.ops)]);
    const contextId = crypto.randomUUID();
    await Promise.all([alice.send("1", { contextId }), alice.send("2", { contextId })]);
    const { nextPageToken: pageToken } = await alice.list!({ contextId, pageSize: 1 });
    for (const filter of [{}, { contextId }, { pageToken }]) {
      expect(await bob.list!(filter)).toMatchObject({ tasks: [], totalSize: 0 });
    }
    expect((await ops.list!({ contextId })).totalSize).toBe(2);
  });

  test("a replay is its owner's too", async () => {
    const { task } = await json(
      post(`${mesh.url}/agents/echo/message:send`, { message: message("x") }, bearer(keys.alice)),
    );
    const replay = (key: string) =>
      fetch(`${mesh.url}/tasks/${task.id}:subscribe`, { headers: { ...bearer(key), "Last-Event-ID": "1" } });
    expect([(await replay(keys.alice)).status, (await replay(keys.bob)).status]).toEqual([200, 404]);
  });

  test("only cards and probes are open without credentials", async () => {
    const statusOf = async (path: string) => (await fetch(mesh.url + path)).status;
    for (const path of ["/healthz", "/readyz", "/.well-known/agent-card.json"]) expect(await statusOf(path)).toBe(200);
    for (const path of ["/agents", "/metrics", "/api", "/api/tasks", "/tasks", "/agents/echo/extendedAgentCard"]) {
      expect([path, await statusOf(path)]).toEqual([path, 401]);
    }
    const response = await post(mesh.url, envelope("message/send", { message: legacyMessage("x") }));
    expect([response.status, response.headers.get("WWW-Authenticate")]).toEqual([401, 'Bearer realm="a2a-mesh"']);
    expect((await json(response)).error.message).toContain("Authorization: Bearer");
  });
});

describe("JWTs", () => {
  const claims = { iss: "https://issuer.test", aud: "mesh", sub: "alice", exp: Math.floor(Date.now() / 1000) + 3600 };
  const envFor = (url: URL) => ({
    MESH_JWKS_URL: url.href,
    MESH_JWT_ISSUER: claims.iss,
    MESH_JWT_AUDIENCE: claims.aud,
  });
  const sign = (key: any, changes = {}, alg = "ES256") =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg }).sign(key);

  test("a valid one names a caller apart from every key, and each flaw is refused", async () => {
    const [issuer, stranger] = await Promise.all([generateKeyPair("ES256"), generateKeyPair("ES256")]);
    const jwks = { keys: [await exportJWK(issuer.publicKey)] };
    await using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => Response.json(jwks) });
    await using mesh = await startMesh({
      agents,
      env: { ...envFor(server.url), MESH_API_KEYS, MESH_ADMINS: "ops,jwt:root" },
    });
    const send = (token: string) =>
      post(`${mesh.url}/agents/inspector/message:send`, { message: message("x") }, bearer(token));

    expect(resultOf((await json(send(await sign(issuer.privateKey)))).task).data.caller).toBe("jwt:alice");
    const { task } = await json(send(keys.alice));
    for (const [sub, status] of [
      ["alice", 404],
      ["ops", 404],
      ["root", 200],
    ] as const) {
      const headers = bearer(await sign(issuer.privateKey, { sub }));
      expect((await fetch(`${mesh.url}/tasks/${task.id}`, { headers })).status).toBe(status);
    }

    const flawed = [
      [await sign(issuer.privateKey, { iss: "https://other.test" }), '"iss"'],
      [await sign(issuer.privateKey, { aud: "other" }), '"aud"'],
      [await sign(issuer.privateKey, { exp: 1 }), "expired"],
      [await sign(issuer.privateKey, { exp: undefined }), '"exp"'],
      [await sign(issuer.privateKey, { sub: undefined }), '"sub"'],
      [await sign(stranger.privateKey), "not signed"],
      [await sign(new Uint8Array(32), {}, "HS256"), "not signed"],
      [new UnsecuredJWT(claims).encode(), "not signed"],
      ["a.b.c", "not signed"],
    ] as const;
    for (const [token, flaw] of flawed) {
      const response = await send(token);
      expect([response.status, (await json(response)).error.message]).toEqual([401, expect.stringContaining(flaw)]);
    }
  });

  test("one that names no key is checked against each of the issuer's", async () => {
    const [old, fresh, stranger] = await Promise.all([1, 2, 3].map(() => generateKeyPair("ES256")));
    const jwks = { keys: [await exportJWK(old!.publicKey), await exportJWK(fresh!.publicKey)] };
    await using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => Response.json(jwks) });
    await using mesh = await startMesh({ env: envFor(server.url) });
    const flawOf = async (token: Promise<string>) =>
      (await json(fetch(`${mesh.url}/agents`, { headers: bearer(await token) }))).error?.message;

    for (const pair of [old, fresh]) expect(await flawOf(sign(pair!.privateKey))).toBeUndefined();
    expect(await flawOf(sign(fresh!.privateKey, { exp: 1 }))).toContain("expired");
    expect(await flawOf(sign(stranger!.privateKey))).toContain("not signed");
  });

  test("an issuer whose keys cannot be read is no fault of the caller's", async () => {
    await using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("", { status: 502 }) });
    await using mesh = await startMesh({ agents, env: envFor(server.url) });
    const headers = bearer(await sign((await generateKeyPair("ES256")).privateKey));
    const response = await fetch(`${mesh.url}/agents`, { headers });
    expect([response.status, response.headers.get("Retry-After")]).toEqual([503, "1"]);
  });
});

describe("without credentials", () => {
  test("foreign hosts and origins are refused", async () => {
    await using mesh = await startMesh({ agents, env: { MESH_PUBLIC_URL: "https://mesh.test/a2a" } });
    const statusWith = async (headers: any) => (await fetch(`${mesh.url}/agents`, { headers })).status;
    const allowed = [
      { Host: "localhost:9" },
      { Host: "[::1]" },
      { Host: "mesh.test" },
      { Origin: mesh.url },
      { Origin: "https://mesh.test" },
    ];
    const refused = [
      { Host: "other.test" },
      { Host: "127.0.0.1.other.test" },
      { Origin: "http://localhost:9" },
      { Origin: "null" },
    ];
    for (const headers of allowed) expect([headers, await statusWith(headers)]).toEqual([headers, 200]);
    for (const headers of refused) expect([headers, await statusWith(headers)]).toEqual([headers, 403]);
    const send = envelope("message/send", { message: legacyMessage("x") });
    expect((await post(`${mesh.url}/agents/echo`, send, { Origin: "https://other.test" })).status).toBe(403);
  });

  test("a webhook on this machine is refused unless its host is allowed", async () => {
    await using mesh = await startMesh({ agents });
    const sink = startSink();
    await using _stopping = { [Symbol.asyncDispose]: sink.stop };
    const client = await connect("JSONRPC 1.0", `${mesh.url}/agents/echo/`);
    const hook = { url: `${sink.url}?key=s3cret` };
    const { id } = await client.send("x");
    const configuration = { taskPushNotificationConfig: hook };
    for (const { code, message } of [
      await refusal(client.setHook(id, hook)),
      await refusal(client.send("x", { configuration })),
    ]) {
      expect([code, message]).toEqual([-32602, expect.stringContaining("MESH_ALLOW_HOSTS")]);
      expect(message).not.toContain("s3cret");
    }
    expect((await client.list!()).totalSize).toBe(1);
  });

  test("listening beyond loopback takes credentials or explicit consent", () => {
    const check = (env: any) => () => checkExposure(readSettings(env));
    for (const HOST of ["0.0.0.0", "::", "mesh.test"])
      expect(check({ HOST })).toThrow("MESH_ALLOW_UNAUTHENTICATED=true");
    expect(check({ HOST: "::1" })).not.toThrow();
    expect(check({ HOST: "0.0.0.0", MESH_API_KEYS })).not.toThrow();
    expect(check({ HOST: "0.0.0.0", MESH_ALLOW_UNAUTHENTICATED: "true" })).not.toThrow();
  });
});

test.each([{}, { MESH_API_KEYS }])("CORS is for the listed origins alone (%#)", async (env) => {
  await using mesh = await startMesh({ agents, env: { ...env, MESH_CORS_ORIGINS: "https://app.test/" } });
  const asks = { "Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization" };
  const preflight = (Origin: string) => fetch(mesh.url, { method: "OPTIONS", headers: { Origin, ...asks } });
  const allowedOrigin = (response: Response) => response.headers.get("Access-Control-Allow-Origin");
  expect(allowedOrigin(await preflight("https://app.test"))).toBe("https://app.test");
  expect(allowedOrigin(await preflight("https://other.test"))).toBeNull();

  const headers = { Origin: "https://app.test", ...bearer(keys.alice) };
  const stream = await post(`${mesh.url}/agents/echo/message:stream`, { message: message("x") }, headers);
  expect(allowedOrigin(stream)).toBe("https://app.test");
  expect(await stream.text()).toContain("TASK_STATE_COMPLETED");
  expect(allowedOrigin(await fetch(`${mesh.url}/tasks/absent`, { headers }))).toBe("https://app.test");
});

test("settings that cannot work stop the start, and are named", async () => {
  await using taken = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response() });
  const faults = [
    [{ PORT: String(taken.port) }, /^PORT: /],
    [{ MESH_GRPC_PORT: String(taken.port) }, /^MESH_GRPC_PORT: /],
    [{ MESH_JWT_ISSUER: "https://issuer.test" }, /MESH_JWKS_URL/],
    [{ MESH_API_KEYS: "a:same,b:same" }, /^MESH_API_KEYS: "a" and "b"/],
    [{ MESH_CORS_ORIGINS: "app.test" }, /^MESH_CORS_ORIGINS: /],
    [{ MESH_CARD_KEY: import.meta.path }, /^MESH_CARD_KEY: must hold/],
    [{ MESH_CARD_KEY: `${import.meta.path}.absent` }, /^MESH_CARD_KEY: must be the path/],
  ] as const;
  for (const [env, words] of faults) await expect(startMesh({ env })).rejects.toThrow(words);
});
