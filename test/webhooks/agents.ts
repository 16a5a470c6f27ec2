import { agent } from "a2a-mesh";

export default agent(
  { name: "greeter", description: "Greets, after a question if it is told to ask." },
  async (task) => {
    task.status("Thinking");
    const answer = task.text === "ask" ? await task.ask("who", "Who is it?") : undefined;
    await task.write("Hello ");
    await task.write(answer?.text ?? task.text);
  },
);
