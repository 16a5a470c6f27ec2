import { readSettings } from "../../shared/settings.ts";
import { startLocalMesh } from "../local-mesh.ts";
import { type Command, readArguments } from "./command.ts";
import { runService } from "./daemon.ts";
import { AGENT_HELP, loadAgents } from "./load-agents.ts";

export const start: Command = {
  usage: `Usage: a2a-mesh start [agent…]

Runs a gateway and agents in one process, on the embedded broker unless AMQP_URL is set.
${AGENT_HELP}`,

  run(args) {
    const { positionals } = readArguments(args, {});
    const settings = readSettings();
    return runService("a2a-mesh", settings, async (logger) => {
      const agents = await loadAgents(positionals, settings);
      const names = agents.map(({ profile }) => profile.name);
      const mesh = await startLocalMesh(
        agents,
        { ...settings, MESH_DEFAULT_AGENT: settings.MESH_DEFAULT_AGENT ?? names[0] },
        logger,
      );
      const needsKey = settings.MESH_API_KEYS.length > 0 || settings.MESH_JWKS_URL !== undefined;
      void mesh.ready.then(() => console.log(greeting(mesh.url, names, needsKey)));
      return mesh;
    });
  },
};

function greeting(url: string, agents: string[], needsKey: boolean): string {
  const message = {
    kind: "message",
    role: "user",
    messageId: "msg-1",
    parts: [{ kind: "text", text: "Hi, what can you do?" }],
  };
  const body = JSON.stringify({ jsonrpc: "2.0", id: "1", method: "message/send", params: { message } });
  return `
a2a-mesh is listening on ${url}
  Agents     ${agents.join(", ")}
  Dashboard  ${url}/ui

Try it:
  curl ${url}/ -H 'Content-Type: application/json'${needsKey ? ' -H "Authorization: Bearer $MESH_TOKEN"' : ""} -d '${body}'
`;
}
