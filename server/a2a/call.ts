import { ServerCallContext } from "@a2a-js/sdk/server";
import type { AgentProfile } from "../../shared/profile.ts";
import type { Caller } from "../refusal.ts";
import { Fault, quote } from "./fault.ts";

export type Version = "0.3" | "1.0";

/** What a binding knows of a request, besides its method and parameters. */
export interface Circumstances {
  caller: Caller;
  agent: AgentProfile;
  version: Version;
  /** Aborts when the caller hangs up. */
  signal: AbortSignal;
  header(name: string): string | undefined;
  /** The gateway's address, as its cards give it to this caller. */
  baseUrl(): string;
}

/** One request on its way through the SDK's transport handlers. It carries back what they have no place for. */
export class Call extends ServerCallContext {
  /** The error as it was thrown, where the SDK keeps only a code and a message. */
  failure: unknown;
  /** Of the stream event that was yielded last. */
  position = { seq: 0, final: false };

  constructor(readonly request: Circumstances) {
    super({ requestedVersion: request.version });
  }

  get extensionsHeader(): string {
    return this.request.version === "0.3" ? "X-A2A-Extensions" : "A2A-Extensions";
  }
}

/** Patch numbers are ignored. The first of those on offer is the default. */
export function negotiateVersion(asked: string | undefined, offered: readonly [Version, ...Version[]]): Version {
  if (!asked) return offered[0];
  const version = offered.find((each) => asked === each || asked.startsWith(`${each}.`));
  if (version) return version;
  const message = `A2A-Version ${quote(asked)} is not supported here. Send ${offered.join(" or ")}.`;
  throw new Fault("VERSION_NOT_SUPPORTED", message);
}
