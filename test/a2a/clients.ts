import * as a2a from "@a2a-js/sdk";
import { ClientFactory, JsonRpcTransportFactory, RestTransportFactory } from "@a2a-js/sdk/client";
import { GrpcTransportFactory } from "@a2a-js/sdk/client/grpc";
import { toJsonRpcError } from "@a2a-js/sdk/errors";
import { ClientFactory as LegacyClientFactory } from "a2a-sdk-0.3/client";
import { bearer } from "./http.ts";

// The official clients behind one face. It takes and gives the JSON of A2A 1.0, with states as 0.3 spells them.

export const BINDINGS = ["JSONRPC 0.3", "JSONRPC 1.0", "HTTP+JSON 1.0", "GRPC 1.0"] as const;
export type Binding = (typeof BINDINGS)[number];
export type Client = Awaited<ReturnType<typeof current>>;

/** Knows nothing but where the agent's card is. */
export function connect(binding: Binding, agentUrl: string, key?: string): Promise<Client> {
  const options = { serviceParameters: key ? bearer(key) : {} };
  return binding === "JSONRPC 0.3" ? legacy(agentUrl, options) : current(binding.split(" ")[0]!, agentUrl, options);
}

/** The JSON-RPC code and the message of the error that a call or a stream ends in. */
export async function refusal(attempt: Promise<unknown> | AsyncIterable<unknown>) {
  try {
    await (Symbol.asyncIterator in attempt ? Array.fromAsync(attempt) : attempt);
  } catch (error: any) {
    const legacyError = (error.errorResponse ?? error.cause?.errorResponse)?.error;
    const inText = /\(Code: (-\d+)\)/.exec(error.message)?.[1];
    const code = legacyError?.code ?? (inText ? Number(inText) : toJsonRpcError(error).code);
    return { code, message: legacyError?.message ?? error.message };
  }
  throw new Error("It was not refused");
}

async function current(transport: string, agentUrl: string, options: object) {
  const transports = [new JsonRpcTransportFactory(), new RestTransportFactory(), new GrpcTransportFactory()];
  const client = await new ClientFactory({ transports, preferredTransports: [transport] }).createFromUrl(agentUrl);
  if (client.transport.protocolName !== transport) throw new Error(`The card does not offer ${transport}`);

  const task = (value: any) => plain(a2a.Task.toJSON(value));
  const config = (value: any): any => a2a.TaskPushNotificationConfig.toJSON(value);
  const request = (input: any, { metadata, configuration, ...rest }: any = {}) =>
    a2a.SendMessageRequest.fromJSON({ message: messageOf(input, "ROLE_USER", rest), metadata, configuration });
  async function* stream(events: AsyncIterable<any>): AsyncGenerator<any, void> {
    for await (const event of events) yield plain(a2a.StreamResponse.toJSON(event));
  }
  return {
    send: async (input: any, extras?: any) => {
      const reply = await client.sendMessage(request(input, extras), options);
      return "messageId" in reply ? plain(a2a.Message.toJSON(reply)) : task(reply);
    },
    stream: (input: any, extras?: any) => stream(client.sendMessageStream(request(input, extras), options)),
    subscribe: (id: string) => stream(client.resubscribeTask({ id, tenant: "" }, options)),
    get: async (id: string, historyLength?: number) =>
      task(await client.getTask({ id, historyLength, tenant: "" }, options)),
    cancel: async (id: string) => task(await client.cancelTask({ id, tenant: "", metadata: undefined }, options)),
    list: (async (filter = {}) => {
      const page = await client.listTasks(a2a.ListTasksRequest.fromJSON(filter), options);
      return { ...page, tasks: page.tasks.map(task) };
    }) as ((filter?: object) => Promise<any>) | undefined,
    setHook: async (taskId: string, hook: any) => {
      const params = a2a.TaskPushNotificationConfig.fromJSON({ taskId, ...hook });
      return config(await client.createTaskPushNotificationConfig(params, options));
    },
    getHook: async (taskId: string, id: string) =>
      config(await client.getTaskPushNotificationConfig({ taskId, id, tenant: "" }, options)),
    listHooks: async (taskId: string) => {
      const params = a2a.ListTaskPushNotificationConfigsRequest.fromJSON({ taskId });
      return (await client.listTaskPushNotificationConfig(params, options)).configs.map(config);
    },
    deleteHook: (taskId: string, id: string) =>
      client.deleteTaskPushNotificationConfig({ taskId, id, tenant: "" }, options),
    extendedCard: (): Promise<any> => client.getAgentCard(options),
  };
}

async function legacy(agentUrl: string, options: object): Promise<Client> {
  const client = await new LegacyClientFactory().createFromUrl(agentUrl);
  const hookOf = ({ authentication, ...hook }: any) => ({
    ...hook,
    authentication: authentication && { schemes: [authentication.scheme], credentials: authentication.credentials },
  });
  const config = ({ taskId, pushNotificationConfig: { authentication, ...hook } }: any) => {
    const { schemes, ...secrets } = authentication ?? {};
    return { taskId, ...hook, ...(schemes && { authentication: { scheme: schemes[0], ...secrets } }) };
  };
  const request = (input: any, { metadata, configuration = {}, ...rest }: any = {}): any => {
    const { parts, ...message } = messageOf(input, "user", rest);
    const { returnImmediately, historyLength, taskPushNotificationConfig: hook } = configuration;
    return {
      message: { ...message, kind: "message", parts: parts.map(legacyPart) },
      configuration: { blocking: !returnImmediately, historyLength, pushNotificationConfig: hook && hookOf(hook) },
      metadata,
    };
  };
  const wrappers: any = { task: "task", "status-update": "statusUpdate", "artifact-update": "artifactUpdate" };
  async function* stream(events: AsyncIterable<any>): AsyncGenerator<any, void> {
    for await (const event of events) yield { [wrappers[event.kind]]: plain(event) };
  }
  return {
    send: async (input, extras) => plain(await client.sendMessage(request(input, extras), options)),
    stream: (input, extras) => stream(client.sendMessageStream(request(input, extras), options)),
    subscribe: (id) => stream(client.resubscribeTask({ id }, options)),
    get: async (id, historyLength) => plain(await client.getTask({ id, historyLength }, options)),
    cancel: async (id) => plain(await client.cancelTask({ id }, options)),
    list: undefined,
    setHook: async (taskId, hook) =>
      config(await client.setTaskPushNotificationConfig({ taskId, pushNotificationConfig: hookOf(hook) }, options)),
    getHook: async (id, pushNotificationConfigId) =>
      config(await client.getTaskPushNotificationConfig({ id, pushNotificationConfigId } as any, options)),
    listHooks: async (id) => (await client.listTaskPushNotificationConfig({ id }, options)).map(config),
    deleteHook: (id, pushNotificationConfigId) =>
      client.deleteTaskPushNotificationConfig({ id, pushNotificationConfigId }, options),
    extendedCard: () => client.getAgentCard(options),
  };
}

function messageOf(input: string | any[], role: string, rest: object) {
  return {
    messageId: crypto.randomUUID(),
    role,
    parts: typeof input === "string" ? [{ text: input }] : input,
    ...rest,
  };
}

function legacyPart({ text, data, raw, filename, mediaType }: any) {
  if (text !== undefined) return { kind: "text", text };
  return data ? { kind: "data", data } : { kind: "file", file: { bytes: raw, name: filename, mimeType: mediaType } };
}

function plain(wire: unknown): any {
  return JSON.parse(JSON.stringify(wire), (key, value) => {
    if (key === "kind") return undefined;
    if (key === "state" || key === "role")
      return value
        .replace(/^(TASK_STATE|ROLE)_/, "")
        .replace("_", "-")
        .toLowerCase();
    return value?.file ? { raw: value.file.bytes, filename: value.file.name, mediaType: value.file.mimeType } : value;
  });
}

export const resultOf = (task: any, name = "result") =>
  task.artifacts.find((artifact: any) => artifact.artifactId === name).parts[0];
