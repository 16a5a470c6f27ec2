export type { Duration } from "../shared/duration.ts";
export type { Json } from "../shared/message.ts";
export type { AgentListing } from "../shared/profile.ts";
export { type Agent, type AgentOptions, agent } from "./agent.ts";
export { CallFailed, Fatal } from "./errors.ts";
export * from "./executor.ts";
export * from "./models/index.ts";
export type { AgentTask, Answer, Content, Tokens } from "./task.ts";
