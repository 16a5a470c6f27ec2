import { agent } from "a2a-mesh";

export default agent({ name: "asker", description: "Asks, and returns the answer." }, async (task) => {
  return (await task.ask("question", "What shall I say?"))?.text;
});
