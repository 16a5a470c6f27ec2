export { type Approval, askApproval } from "./approval.ts";
