import { withoutBrackets } from "../../shared/addresses.ts";
import type { JsonObject } from "../../shared/message.ts";
import type { AgentProfile } from "../../shared/profile.ts";
import type { Gateway } from "../gateway.ts";
import { requiresCredentials } from "../http/credentials.ts";
import { isLoopback } from "../http/guards.ts";
import type { Circumstances, Version } from "./call.ts";
import type { CardSigner } from "./card-signer.ts";
import { Fault, quote } from "./fault.ts";
import { MESH_EXTENSION } from "./terms.ts";

export type Card = Record<string, unknown>;

const ANY_INPUT = ["text/plain", "application/json", "*/*"];
const USUAL_OUTPUT = ["text/plain", "application/json"];

/** Agent cards: what an agent says of itself, and what this gateway really offers for it. */
export class Cards {
  /** Set once gRPC is listening. */
  grpcPort: number | undefined;

  constructor(
    private readonly gateway: Gateway,
    readonly signer: CardSigner | undefined,
  ) {}

  /** The 0.3 card also has the fields of 1.0, for clients of 1.0 that fetch it without naming their version. */
  async public(agent: AgentProfile, version: Version, baseUrl: string, meshParams?: JsonObject): Promise<Card> {
    const current = this.describe(agent, baseUrl, meshParams);
    const card = version === "1.0" ? current : { ...current, ...this.legacyFields(agent, baseUrl) };
    if (!this.signer) return card;
    this.checkOwnAddress(baseUrl);
    return this.signer.sign(card, version, baseUrl);
  }

  /** Callers with credentials also learn which workers serve the agent. */
  async extended({ agent, version, baseUrl }: Circumstances): Promise<Card> {
    if (!this.secured) {
      const reason = version === "1.0" ? "UNSUPPORTED_OPERATION" : "EXTENDED_AGENT_CARD_NOT_CONFIGURED";
      throw new Fault(reason, "This gateway takes no credentials, so it has no extended card. Read the public one.");
    }
    const params = { workers: this.gateway.directory.workersOf(agent.name) };
    // The SDK rewrites this card for 0.3, which no signature would survive.
    return version === "1.0" ? this.public(agent, version, baseUrl(), params) : this.describe(agent, baseUrl(), params);
  }

  /** A caller chooses the Host header, and must not get a signed card that points to a server of their own. */
  private checkOwnAddress(baseUrl: string): void {
    const { HOST, MESH_PUBLIC_URL } = this.gateway.base.settings;
    const { hostname } = new URL(baseUrl);
    if (MESH_PUBLIC_URL || isLoopback(hostname) || withoutBrackets(hostname) === HOST) return;
    const message = `This gateway does not know ${quote(hostname)} as its name, so it signs no card for it.`;
    throw new Fault("FORBIDDEN", `${message} Set MESH_PUBLIC_URL.`);
  }

  private get secured(): boolean {
    return requiresCredentials(this.gateway.base.settings);
  }

  private describe(agent: AgentProfile, baseUrl: string, meshParams?: JsonObject): Card {
    const { name, description, version, provider, documentationUrl, iconUrl, extensions = [] } = agent;
    const options = {
      uri: MESH_EXTENSION,
      description: "Options in the request's metadata.mesh: priority, timeout, runAt, budget and approval.",
      params: meshParams,
    };
    return {
      name,
      description,
      version,
      provider,
      documentationUrl,
      iconUrl,
      supportedInterfaces: this.interfaces(agent, baseUrl),
      capabilities: {
        streaming: true,
        pushNotifications: true,
        extendedAgentCard: this.secured,
        extensions: [options, ...extensions.filter(({ uri }) => uri !== MESH_EXTENSION)],
      },
      ...(this.secured && {
        securitySchemes: { bearer: { httpAuthSecurityScheme: this.bearerScheme() } },
        securityRequirements: [{ schemes: { bearer: { list: [] } } }],
      }),
      defaultInputModes: agent.defaultInputModes?.length ? agent.defaultInputModes : ANY_INPUT,
      defaultOutputModes: agent.defaultOutputModes?.length ? agent.defaultOutputModes : USUAL_OUTPUT,
      skills: skillsOf(agent),
    };
  }

  private interfaces({ name }: AgentProfile, baseUrl: string): JsonObject[] {
    const url = `${baseUrl}/agents/${name}`;
    const overHttp = [
      { url, protocolBinding: "JSONRPC", protocolVersion: "1.0" },
      { url, protocolBinding: "HTTP+JSON", protocolVersion: "1.0" },
      { url, protocolBinding: "JSONRPC", protocolVersion: "0.3" },
    ];
    if (this.grpcPort === undefined) return overHttp;
    // gRPC has no paths to tell agents apart by, so the tenant names the agent.
    const address = `${new URL(baseUrl).hostname}:${this.grpcPort}`;
    return [...overHttp, { url: address, protocolBinding: "GRPC", protocolVersion: "1.0", tenant: name }];
  }

  private legacyFields({ name }: AgentProfile, baseUrl: string): Card {
    return {
      protocolVersion: "0.3.0",
      url: `${baseUrl}/agents/${name}`,
      preferredTransport: "JSONRPC",
      supportsAuthenticatedExtendedCard: this.secured,
      ...(this.secured && {
        securitySchemes: { bearer: { type: "http", ...this.bearerScheme() } },
        security: [{ bearer: [] }],
      }),
    };
  }

  private bearerScheme(): Card {
    const { MESH_API_KEYS, MESH_JWKS_URL, MESH_JWT_ISSUER, MESH_JWT_AUDIENCE } = this.gateway.base.settings;
    const keys = MESH_API_KEYS.length > 0 ? ["an API key of this mesh"] : [];
    const tokens = MESH_JWKS_URL ? [`a JWT of issuer ${MESH_JWT_ISSUER} for audience ${MESH_JWT_AUDIENCE}`] : [];
    return {
      scheme: "Bearer",
      description: `Send ${[...keys, ...tokens].join(", or ")}.`,
      bearerFormat: keys.length === 0 ? "JWT" : undefined,
    };
  }
}

/** A2A wants at least one skill, and a tag on each. */
export function skillsOf({ name, description, skills }: AgentProfile): AgentProfile["skills"] {
  const stated = skills.length > 0 ? skills : [{ id: name, name, description, tags: [] }];
  return stated.map((skill) => (skill.tags.length > 0 ? skill : { ...skill, tags: [name] }));
}
