import { asker } from "./model-agents.ts";

export default asker({ stream: true });
