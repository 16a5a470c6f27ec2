import type { Context, Hono, MiddlewareHandler } from "hono";
import type { Version } from "../a2a/call.ts";
import { skillsOf } from "../a2a/cards.ts";
import { Fault } from "../a2a/fault.ts";
import type { Service } from "../a2a/service.ts";
import { askedVersion, baseUrlOf } from "./binding.ts";
import type { MeshEnv } from "./env.ts";

const CARD_PATH = ".well-known/agent-card.json";
const CARD_MAX_AGE_SECONDS = 60;

/** The cards, the key that signs them, and the list of agents. */
export function mountDiscovery(app: Hono<MeshEnv>, service: Service, authenticate: MiddlewareHandler<MeshEnv>): void {
  const { gateway, cards } = service;
  const { settings } = gateway.base;
  const tagged = new Map<string, { tag: string; since: string }>();

  /** When this gateway first served the agent as it is now. */
  const lastModified = (agent: { name: string }): string => {
    const tag = Bun.hash(JSON.stringify(agent)).toString(36);
    const known = tagged.get(agent.name);
    if (known?.tag === tag) return known.since;
    const since = new Date().toUTCString();
    tagged.set(agent.name, { tag, since });
    return since;
  };

  app.on("GET", [`/${CARD_PATH}`, `/agents/:agent/${CARD_PATH}`], async (c) => {
    const agent = await service.agent(c.req.param("agent"));
    const card = await cards.public(agent, cardVersion(c), baseUrlOf(c, settings));
    // Signatures differ each time, so the tag is a weak one, of the content and the key.
    const content = JSON.stringify([{ ...card, signatures: undefined }, cards.signer?.publicKey]);
    const tag = `"${Bun.hash(content).toString(36)}"`;
    const headers = {
      "Cache-Control": `public, max-age=${CARD_MAX_AGE_SECONDS}`,
      ETag: `W/${tag}`,
      "Last-Modified": lastModified(agent),
      Vary: "A2A-Version",
    };
    const unchanged = c.req.header("if-none-match")?.includes(tag);
    return unchanged ? new Response(null, { status: 304, headers }) : Response.json(card, { headers });
  });

  // This is where a client lands that resolves the card's path against an agent's URL without a slash at its end.
  app.get(`/agents/${CARD_PATH}`, () => {
    throw new Fault("NOT_FOUND", "The path names no agent. Give the client a URL that ends in a slash: /agents/NAME/");
  });

  app.get("/.well-known/jwks.json", (c) => (cards.signer ? c.json({ keys: [cards.signer.publicKey] }) : c.notFound()));

  app.get("/agents", authenticate, async (c) => {
    await gateway.reader.freshen();
    const wanted = c.req.queries("tag")?.map((tag) => tag.toLowerCase()) ?? [];
    const matching = gateway.directory.list().filter((agent) => {
      const tags = skillsOf(agent).flatMap((skill) => skill.tags.map((tag) => tag.toLowerCase()));
      return wanted.every((tag) => tags.includes(tag));
    });
    const agents = matching.map(async (agent) => ({
      ...(await cards.public(agent, cardVersion(c), baseUrlOf(c, settings))),
      workers: agent.workers,
    }));
    return c.json({ agents: await Promise.all(agents) });
  });
}

/** A client of a version yet unknown gets the newest card, and reads there what is on offer. */
function cardVersion(c: Context): Version {
  const asked = askedVersion(c);
  return !asked || asked.startsWith("0.") ? "0.3" : "1.0";
}
