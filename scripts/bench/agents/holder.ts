import { once } from "node:events";
import { agent } from "a2a-mesh";
import { wallClock } from "../support/wait.ts";

export default agent({ name: "holder", description: "Works until it is stopped, and prints when." }, (task) =>
  task.step("hold", async () => {
    console.log(`began ${task.id} at ${wallClock()};`);
    await once(task.signal, "abort");
    console.log(`aborted ${task.id} at ${wallClock()};`);
  }),
);
