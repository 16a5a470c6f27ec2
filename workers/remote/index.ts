import type { Settings } from "../../shared/settings.ts";
import { profileOf } from "../adapter/profile.ts";
import { type Agent, agent } from "../agent.ts";
import { runOf } from "../agent-task.ts";
import { connect } from "./connect.ts";
import { cancelRecorded, Relay } from "./relay.ts";

/** With the backoff between them, these outlast a remote that is away for a minute. */
const ATTEMPTS = 7;

/** An agent that hands its tasks to a remote A2A agent. It is named after the card, or after the URL's `#name`. */
export async function remoteAgent(url: string, settings: Settings): Promise<Agent> {
  const address = URL.parse(url);
  if (!address) throw new Error("A remote agent's address must be a URL, such as https://agents.example.com/helper.");
  if (address.username || address.password) {
    throw new Error(`The URL of the agent at ${address.host} holds credentials. Put a token in MESH_REMOTE_TOKEN.`);
  }
  const remote = await connect(address, settings.MESH_REMOTE_TOKEN);
  const profile = profileOf(remote.card);
  const name = address.hash.slice(1) || profile.name;
  const relay = agent({ ...profile, name, attempts: ATTEMPTS }, (task) => new Relay(remote, runOf(task)).converse());
  return { ...relay, cleanUp: (_task, journal) => cancelRecorded(remote, journal) };
}
