import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { openMemoryDatabase } from "../../server/store/database.ts";
import { Sightings } from "../../server/store/sightings.ts";
import { Sql } from "../../server/store/sql.ts";

const move = fc.oneof(
  fc.record({ first: fc.nat(3000), count: fc.nat(900), windowMs: fc.integer({ min: 1, max: 60 }) }),
  fc.constantFrom("sweep", "sweep", "restart"),
);

test("dedupe keys are found and forgotten as in a plain map, through sweeps, restarts and a growing index", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(move, { minLength: 10, maxLength: 30 }), async (moves) => {
      const sql = new Sql(openMemoryDatabase());
      const model = new Map<string, { task: string; seq: number; until: number }>();
      let sightings = new Sightings(sql);
      for (const [step, next] of moves.entries()) {
        const now = step * 10;
        if (next === "restart") {
          sightings.write();
          sightings = new Sightings(sql);
        } else if (next === "sweep") {
          expect(sightings.hasPast(now) || ![...model.values()].some(({ until }) => until <= now)).toBeTrue();
          sightings.sweep(now);
          for (const [key, { until }] of model) if (until <= now) model.delete(key);
          expect(sightings.hasPast(now)).toBeFalse();
        } else {
          for (let n = next.first; n < next.first + next.count; n++) {
            // As in the fold, a key is taken again only once it is past.
            if ((model.get(`key ${n}`)?.until ?? 0) > now) continue;
            const sighting = { task: `${step}/${n}`, seq: 1, until: now + next.windowMs + (n % 20) };
            model.set(`key ${n}`, sighting);
            sightings.add(`key ${n}`, sighting);
          }
        }
      }
      const keys = Array.from({ length: 4000 }, (_, n) => `key ${n}`);
      expect(keys.map((key) => sightings.get(key))).toEqual(keys.map((key) => model.get(key)));
      expect(new Map(sightings.all())).toEqual(model);
      sql.close();
    }),
    { seed: 8, numRuns: 20 },
  );
});

test("keys with the same fingerprint are told apart", () => {
  const [one, other] = ["plumless", "buckeroo"];
  expect(Bun.hash.crc32(one)).toBe(Bun.hash.crc32(other));
  const sightings = new Sightings(new Sql(openMemoryDatabase()));
  sightings.add(one, { task: "one", seq: 1, until: 1 });
  sightings.write();
  expect(sightings.get(other)).toBeUndefined();

  sightings.add(other, { task: "other", seq: 1, until: 1 });
  sightings.write();
  expect([one, other].map((key) => sightings.get(key)?.task)).toEqual(["one", "other"]);
});
