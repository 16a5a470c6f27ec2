import { streamedText } from "./client.ts";
import { type Fleet, persist } from "./fleet.ts";
import { inTurn } from "./random.ts";
import { type Execution, rightText } from "./script.ts";

const PROMISED_MS = 2000;
const POLL_MS = 5;

/** Times a run from the `kill -9` of its worker until another worker executes the interrupted step. */
export async function resumeTrial(fleet: Fleet, kills: number): Promise<boolean> {
  await fleet.ready();
  const { client } = inTurn(fleet.gateways, 0);
  const delays: number[] = [];
  let textIsRight = true;
  for (let kill = 0; kill < kills; kill++) {
    const label = String(kill * 700 + 3); // Its second step lingers.
    const { id } = await persist(() => client.send("chaos", label));
    const interrupted = await executionOf(fleet, id, 0);
    const worker = fleet.workers.find(({ name }) => name === interrupted.worker);
    const killedAt = performance.now();
    await worker?.kill();
    await executionOf(fleet, id, 1);
    delays.push(Math.round(performance.now() - killedAt));
    worker?.start();
    textIsRight &&= streamedText(await Array.fromAsync(client.subscribe(id, 0))) === rightText(label);
  }
  delays.sort((a, b) => a - b);
  const [median, longest] = [inTurn(delays, Math.floor(kills / 2)), Math.max(...delays)];
  console.log(`kills: ${kills}\nmedian: ${median} ms\nlongest: ${longest} ms\nright text: ${textIsRight}`);
  return textIsRight && longest < PROMISED_MS;
}

async function executionOf(fleet: Fleet, id: string, index: number): Promise<Execution> {
  const find = async (): Promise<Execution> => {
    const found = (await fleet.executions()).filter(({ task, step }) => task === id && step === "second")[index];
    if (!found) throw new Error(`The second step of task ${id} has not begun.`);
    return found;
  };
  return persist(find, POLL_MS);
}
