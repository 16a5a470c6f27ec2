import { agent } from "a2a-mesh";

export default agent({ name: "sleeper", description: "Sleeps for a day." }, (task) => task.sleep("night", "1d"));
