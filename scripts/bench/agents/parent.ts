import { agent } from "a2a-mesh";
import { thirdsOf } from "../support/thirds.ts";

export default agent({ name: "parent", description: "Has three children echo its input." }, async (task) => {
  const calls = thirdsOf(task.text).map((third, index) => task.call(`child:${index}`, "echo", third));
  return (await Promise.all(calls)).map(({ text }) => text).join("");
});
