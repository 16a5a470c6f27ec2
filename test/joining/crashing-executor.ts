import { appendFileSync } from "node:fs";
import { fromExecutor } from "a2a-mesh";
import { cardOf, storyTeller, textIn } from "./executors.ts";

// Notes each turn in the working folder. With CRASH set, it dies in the first turn that pauses.
const teller = storyTeller("1.0", async () => process.env.CRASH && process.kill(process.pid, "SIGKILL"));

export default fromExecutor(cardOf("1.0"), {
  ...teller,
  execute(context: any, bus: any) {
    appendFileSync("turns.txt", `${textIn(context.userMessage)}\n`);
    return teller.execute(context, bus);
  },
});
