import type { Message } from "../../shared/message.ts";
import type { AgentProfile } from "../../shared/profile.ts";
import type { Call } from "./call.ts";
import { Fault, quote } from "./fault.ts";

export const MESH_EXTENSION = "urn:a2a-mesh:options:v1";

/** Holds a message to what the agent's card says it takes. Only a part that states its media type can be wrong. */
export function checkMediaTypes({ name, defaultInputModes, skills }: AgentProfile, { parts }: Message): void {
  if (!defaultInputModes?.length) return;
  const modes = [...new Set([...defaultInputModes, ...skills.flatMap((skill) => skill.inputModes ?? [])])];
  parts.forEach(({ mediaType }, index) => {
    if (!mediaType || modes.some((mode) => covers(mode, mediaType))) return;
    const message = `message.parts[${index}] is ${quote(mediaType)}. Agent "${name}" takes ${modes.join(", ")}.`;
    throw new Fault("CONTENT_TYPE_NOT_SUPPORTED", message);
  });
}

/** Activates the extensions that both sides know, and gives the message with the agent's own ones named in it. */
export function activateExtensions(call: Call, message: Message): Message {
  const { agent, header } = call.request;
  const asked = header("a2a-extensions") ?? header("x-a2a-extensions");
  if (asked === undefined && !agent.extensions) return message;

  const named = message.extensions ?? [];
  const wanted = new Set([...named, ...(asked?.split(",").map((uri) => uri.trim()) ?? [])]);
  const missing = agent.extensions?.find(({ uri, required }) => required && !wanted.has(uri));
  if (missing) {
    const remedy = `Name it in the ${call.extensionsHeader} header.`;
    throw new Fault("EXTENSION_SUPPORT_REQUIRED", `Agent "${agent.name}" requires extension ${missing.uri}. ${remedy}`);
  }
  const active = agent.extensions?.map(({ uri }) => uri).filter((uri) => wanted.has(uri)) ?? [];
  if (wanted.has(MESH_EXTENSION)) call.addActivatedExtension(MESH_EXTENSION);
  for (const uri of active) call.addActivatedExtension(uri);
  return active.length > 0 ? { ...message, extensions: [...new Set([...named, ...active])] } : message;
}

/** The SDK's own samples write "text" for any text, so a mode without a subtype covers them all. */
function covers(mode: string, mediaType: string): boolean {
  const [type, subtype = "*"] = essence(mode);
  const [givenType, givenSubtype] = essence(mediaType);
  return type === "*" || (type === givenType && (subtype === "*" || subtype === givenSubtype));
}

function essence(mediaType: string): string[] {
  const [withoutParameters = ""] = mediaType.split(";", 1);
  return withoutParameters.trim().toLowerCase().split("/");
}
