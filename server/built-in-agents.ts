import compliance from "../agent-cards/compliance.json";
import coordinator from "../agent-cards/coordinator.json";
import research from "../agent-cards/research.json";
import security from "../agent-cards/security.json";
import writer from "../agent-cards/writer.json";
import { type AgentProfile, agentProfile } from "../shared/profile.ts";

export const builtInAgents: AgentProfile[] = [coordinator, security, compliance, research, writer].map((card) =>
  agentProfile.parse(card),
);
