import { agent } from "a2a-mesh";

export default agent({ name: "slow", description: "Returns its input after 200 ms." }, async (task) => {
  await Bun.sleep(200);
  return task.text;
});
