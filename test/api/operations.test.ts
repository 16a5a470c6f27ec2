import { afterAll, describe, expect, test } from "bun:test";
import { agent } from "a2a-mesh";
import { startMesh } from "../support/mesh.ts";
import { examplesIn } from "../support/model-agents.ts";
import { as, client, WITH_KEYS } from "./support.ts";

let broken = true;
const fragile = agent({ name: "fragile", description: "Breaks.", attempts: 1 }, (task) => {
  if (broken) throw new Error("The disk is full.");
  return `Done: ${task.text}`;
});

const mesh = await startMesh({ agents: [fragile], env: WITH_KEYS });
afterAll(mesh.close);
const [ci, bot, ops] = [client(mesh.url, "ci"), client(mesh.url, "bot"), client(mesh.url, "ops")];

describe("schedules", () => {
  const NEW_YEAR = { agent: "fragile", cron: "0 0 1 1 *", text: "Happy new year." };

  test("are created, paused, resumed and deleted by their owner alone", async () => {
    const { status, body: created } = await ci("POST /schedules", { ...NEW_YEAR, timeZone: "Asia/Tokyo" });
    const path = `/schedules/${created.id}`;
    expect([status, created]).toMatchObject([201, { caller: "ci", paused: false, title: "Happy new year." }]);
    expect(created.nextAt).toEndWith("-12-31T15:00:00.000Z");

    expect((await bot("GET /schedules")).body).toEqual({ schedules: [] });
    for (const request of [`POST ${path}/pause`, `POST ${path}/resume`, `DELETE ${path}`]) {
      expect((await bot(request)).status).toBe(404);
    }
    expect((await ops("GET /schedules")).body.schedules).toContainEqual(created);

    expect((await ci(`POST ${path}/pause`)).body).toEqual({ ...created, paused: true, nextAt: undefined });
    expect((await ci(`POST ${path}/resume`)).body).toEqual(created);
    expect((await ci(`DELETE ${path}`)).status).toBe(204);
    expect((await ci(`DELETE ${path}`)).status).toBe(404);
  });

  test("take parts and options, from a body saved as UTF-16", async () => {
    const parts = [{ raw: btoa("x"), filename: "notes.txt" }];
    const json = JSON.stringify({ ...NEW_YEAR, text: undefined, parts, metadata: { mesh: { priority: "urgent" } } });
    const { body } = await ci("POST /schedules", Buffer.from(`\uFEFF${json}`, "utf16le"));
    expect(body).toMatchObject({ title: "notes.txt", timeZone: "UTC" });
    expect(mesh.gateway.base.store.get("schedule", body.id)).toMatchObject({
      message: { parts },
      options: { urgent: true },
    });
  });

  test("take the example of the docs", async () => {
    const example = (await examplesIn("http-api.md", "sh")).find((block) => block.includes("/api/schedules"))!;
    expect((await ci("POST /schedules", JSON.parse(/-d '(.*)'/s.exec(example)![1]!))).status).toBe(201);
  });

  test.each([
    [{ cron: "every day" }, "cron must be five fields"],
    [{ timeZone: "Mars/Olympus" }, "timeZone must be an IANA name"],
    [{ timezone: "UTC" }, 'The body has no field "timezone"'],
    [{ agent: "nobody" }, 'agent "nobody" is unknown'],
    [{ text: undefined }, 'exactly one of "text" and "parts"'],
    [{ parts: [{ text: "both" }] }, 'exactly one of "text" and "parts"'],
    [{ text: undefined, parts: [{ raw: "not base64!" }] }, "parts[0].raw must be base64"],
    [{ metadata: { mesh: { priorty: "urgent" } } }, "metadata.mesh.priorty is not an option"],
  ])("refuse %j", async (change, message) => {
    const { status, body } = await ci("POST /schedules", { ...NEW_YEAR, ...change });
    expect([status, body.error.message]).toEqual([400, expect.stringContaining(message)]);
  });
});

test("a dead letter is listed for its owner, and runs again once or is discarded", async () => {
  const first = await mesh.run("fragile", "first", as("ci"));
  const second = await mesh.run("fragile", "second", as("ci"));
  const { deadLetters, total } = (await ci("GET /dead-letters")).body;
  expect(total).toBe(2);
  expect(deadLetters.find(({ id }: any) => id === first.id)).toMatchObject({
    agent: "fragile",
    reason: expect.stringContaining("The disk is full."),
  });
  expect((await ci(`GET /tasks/${first.id}`)).body.deadLetter).toBe(true);

  expect((await bot("GET /dead-letters")).body).toEqual({ deadLetters: [], total: 0 });
  expect((await bot(`POST /dead-letters/${first.id}/retry`)).status).toBe(404);
  expect((await bot(`DELETE /dead-letters/${first.id}`)).status).toBe(404);

  broken = false;
  const replies = await Promise.all([ci, ops].map((caller) => caller(`POST /dead-letters/${first.id}/retry`)));
  expect(replies.map(({ status }) => status).sort()).toEqual([201, 404]);
  const again = await mesh.settled(replies.find(({ status }) => status === 201)!.body.task);
  expect([again.text(), again.view.task.caller]).toEqual(["Done: first", "ci"]);

  expect((await ci(`DELETE /dead-letters/${second.id}`)).status).toBe(204);
  expect((await ci("GET /dead-letters")).body.total).toBe(0);
});
