export { askApproval } from "./approval.ts";
export { ModelFailed } from "./failure.ts";
export { generate } from "./generate.ts";
export { checkModelSettings, hasModel } from "./settings.ts";
export { type Tool, tool } from "./tool.ts";
