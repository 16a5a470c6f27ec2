import type { Ticks } from "../agents/ticker.ts";
import type { Options } from "../options.ts";
import { type Artifact, messageOf, requestOf, resultOf, textOf } from "../support/a2a.ts";
import { Connection, type Target } from "../support/connection.ts";
import { inTurns, load } from "../support/load.ts";
import { type Gateway, Mesh } from "../support/mesh.ts";
import { type Aim, figure, median, percentile, printAims, printTable } from "../support/report.ts";
import type { Rig } from "../support/rig.ts";
import { memoryMb } from "../support/usage.ts";
import { timed, wallClock } from "../support/wait.ts";

const OPENED_PER_SECOND = 1000;
const THINKING_MS = 20;

interface Findings {
  rows: [measure: string, value: number][];
  aims: Aim[];
}

type OnChunk = (index: number, delayMs: number) => void;

export async function streaming(rig: Rig, options: Options): Promise<void> {
  const mesh = await Mesh.open(rig, ["ticker"], { MESH_CONCURRENCY: options.streams + options.callers });
  const gateway = await mesh.gateway();
  await mesh.worker();
  const ticker = gateway.agent("ticker");
  await load(ticker, (connection) => stream(connection, { chunks: 1 }), options);

  const parts = [
    await firstChunk(ticker, options),
    await manyStreams(gateway, options),
    await longStream(ticker, options),
  ];
  printTable(
    ["Measure", "Result"],
    parts.flatMap(({ rows }) => rows),
  );
  printAims(parts.flatMap(({ aims }) => aims));
}

async function firstChunk(ticker: Target, { seconds }: Options): Promise<Findings> {
  const delaysOf = async (firstAfterMs: number): Promise<number[]> => {
    const delays: number[] = [];
    const note: OnChunk = (_index, delayMs) => delays.push(delayMs);
    await load(ticker, (connection) => stream(connection, { chunks: 1, firstAfterMs }, note), { seconds });
    return delays;
  };
  const atOnce = await delaysOf(0);
  const later = await delaysOf(THINKING_MS);
  return {
    rows: [
      ["First chunk, written as the run begins: p99 delay, ms", percentile(atOnce, 0.99)],
      [`First chunk, written after ${THINKING_MS} ms: median delay, ms`, median(later)],
    ],
    aims: [["First chunk, written as the run begins: median delay, ms", median(atOnce), "at most", 10]],
  };
}

/** Delays count from when the last stream has had its first chunk until the first stream ends. */
async function manyStreams({ agent, child }: Gateway, options: Options): Promise<Findings> {
  const { streams } = options;
  const openingSeconds = Math.ceil(streams / OPENED_PER_SECOND);
  const ticks = { chunks: openingSeconds + options["stream-seconds"] + 1, everyMs: 1000 };
  const delays: number[] = [];
  let flowing = 0;
  const note: OnChunk = (index, delayMs) => {
    if (flowing === streams) delays.push(delayMs);
    if (index === 0) flowing++;
  };
  const follow = async (_: unknown, index: number): Promise<void> => {
    await Bun.sleep((index / streams) * openingSeconds * 1000);
    using connection = await Connection.open(agent("ticker"));
    await stream(connection, ticks, note);
    flowing--;
  };
  await Promise.all(Array.from({ length: streams }, follow));
  if (delays.length === 0) throw new Error(`The ${streams} streams were never all open at once.`);

  const title = `${figure(streams)} open streams`;
  return {
    rows: [
      [`${title}: chunks measured`, delays.length],
      [`${title}: median delay, ms`, median(delays)],
    ],
    aims: [
      [`${title}: p99 delay, ms`, percentile(delays, 0.99), "under", 100],
      [`${title}: the gateway's peak memory, MB`, memoryMb(child.pid, "peak"), "under", 500],
    ],
  };
}

async function longStream(ticker: Target, { chunks, rounds }: Options): Promise<Findings> {
  using connection = await Connection.open(ticker);
  const timeOf = (chunks: number): Promise<number> => timed(() => stream(connection, { chunks }));
  await timeOf(chunks);
  const [shortMs = Number.NaN, longMs = Number.NaN] = await inTurns(rounds, [chunks, chunks * 10], timeOf);
  return {
    rows: [
      [`${figure(chunks)} chunks in one task, ms`, shortMs],
      [`${figure(chunks * 10)} chunks in one task, ms`, longMs],
    ],
    aims: [["Time for ten times the chunks, as a multiple", longMs / shortMs, "at most", 11]],
  };
}

/** Follows one task to its end, and checks that every chunk comes once and in order. */
async function stream(connection: Connection, ticks: Ticks, onChunk?: OnChunk): Promise<void> {
  let unread = "";
  let received = 0;
  let state: string | undefined;
  const onPiece = (piece: string): void => {
    const arrivedAt = wallClock();
    const lines = (unread + piece).split("\n");
    unread = lines.pop() ?? "";
    for (const line of lines.filter((line) => line.startsWith("data: "))) {
      const { artifact, status } = resultOf<{ artifact?: Artifact; status?: { state: string } }>(line.slice(6));
      state = status?.state ?? state;
      for (const [, index, writtenAt] of textOf(artifact).matchAll(/(\d+)@([\d.]+);/g)) {
        if (Number(index) !== received) throw new Error(`Chunk ${index} came in place of chunk ${received}.`);
        onChunk?.(received, arrivedAt - Number(writtenAt));
        received++;
      }
    }
  };
  const request = requestOf("message/stream", { message: messageOf(JSON.stringify(ticks)) });
  onPiece(await connection.post(request, { onPiece }));
  if (state === "completed" && received === ticks.chunks) return;
  throw new Error(`A stream ended as ${state}, with ${received} of ${ticks.chunks} chunks.`);
}
