import { agent } from "a2a-mesh";

export default agent({ name: "steps", description: "Passes its input through three steps." }, async (task) => {
  const first = await task.step("first", () => task.text);
  const second = await task.step("second", () => first);
  return task.step("third", () => second);
});
