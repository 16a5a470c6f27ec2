import { agent } from "a2a-mesh";

export default agent({ name: "echo", description: "Returns its input." }, (task) => task.text);
