import { once } from "node:events";
import { isIPv6 } from "node:net";
import * as a2a from "@a2a-js/sdk";
import { encodeGrpcStatusDetails, GRPC_STATUS_DETAILS_BIN } from "@a2a-js/sdk/errors/grpc";
import { A2AService } from "@a2a-js/sdk/server/grpc";
import * as grpc from "@grpc/grpc-js";
import { MAX_CONTENT_BYTES } from "../../shared/message.ts";
import { SettingsError } from "../../shared/settings.ts";
import type { Identify } from "../http/credentials.ts";
import { negotiateVersion } from "./call.ts";
import { Fault } from "./fault.ts";
import type { Method } from "./methods.ts";
import type { OpenStream, Outcome, Service } from "./service.ts";

const KEEPALIVE_MS = 30_000;
const STALL_MS = 60_000;
const LAST_REPLIES_MS = 1000;

interface Codec {
  toJSON(message: never): unknown;
  fromJSON(json: unknown): unknown;
}

type Incoming = grpc.ServerUnaryCall<Buffer, unknown> | grpc.ServerWritableStream<Buffer, unknown>;
type Perform = (call: Incoming, signal: AbortSignal) => Promise<Outcome>;

const CODECS: Record<Method, [request: Codec, response: Pick<Codec, "fromJSON">]> = {
  SendMessage: [a2a.SendMessageRequest, a2a.SendMessageResponse],
  SendStreamingMessage: [a2a.SendMessageRequest, a2a.StreamResponse],
  GetTask: [a2a.GetTaskRequest, a2a.Task],
  ListTasks: [a2a.ListTasksRequest, a2a.ListTasksResponse],
  CancelTask: [a2a.CancelTaskRequest, a2a.Task],
  SubscribeToTask: [a2a.SubscribeToTaskRequest, a2a.StreamResponse],
  CreateTaskPushNotificationConfig: [a2a.TaskPushNotificationConfig, a2a.TaskPushNotificationConfig],
  GetTaskPushNotificationConfig: [a2a.GetTaskPushNotificationConfigRequest, a2a.TaskPushNotificationConfig],
  ListTaskPushNotificationConfigs: [
    a2a.ListTaskPushNotificationConfigsRequest,
    a2a.ListTaskPushNotificationConfigsResponse,
  ],
  DeleteTaskPushNotificationConfig: [a2a.DeleteTaskPushNotificationConfigRequest, { fromJSON: () => ({}) }],
  GetExtendedAgentCard: [a2a.GetExtendedAgentCardRequest, a2a.AgentCard],
};

/**
 * A2A 1.0 over gRPC. Requests become JSON, and pass the same checks as those of the other bindings.
 * The SDK's own service is of no use here: it neither hears a caller hang up nor waits for a slow one.
 */
export async function listenGrpc(
  service: Service,
  identify: Identify,
  httpUrl: string,
  port: number,
): Promise<{ close(): Promise<void> }> {
  const { HOST, MESH_PUBLIC_URL } = service.gateway.base.settings;
  const server = new grpc.Server({
    "grpc.max_receive_message_length": MAX_CONTENT_BYTES,
    "grpc.keepalive_time_ms": KEEPALIVE_MS,
  });

  for (const definition of Object.values<grpc.MethodDefinition<never, never>>(A2AService as never)) {
    const { path, responseStream, responseSerialize, requestDeserialize } = definition;
    const method = path.slice(path.lastIndexOf("/") + 1) as Method;
    const [requestCodec, responseCodec] = CODECS[method];

    const perform: Perform = async (call, signal) => {
      const header = (name: string): string | undefined => call.metadata.get(name).join(",") || undefined;
      const caller = await identify(header("authorization"));
      const version = negotiateVersion(header("a2a-version"), ["1.0"]);
      const params = decoded(method, () => requestCodec.toJSON(requestDeserialize(call.request)));
      const agent = await service.agent(params.tenant);
      const baseUrl = (): string => MESH_PUBLIC_URL?.replace(/\/$/, "") ?? asCalled(httpUrl, call);
      const outcome = await service.perform(method, params, { caller, agent, version, signal, header, baseUrl });
      call.sendMetadata(metadataOf(outcome.headers));
      return outcome;
    };
    const serialize = (json: unknown): Buffer => responseSerialize(responseCodec.fromJSON(json) as never);
    const handler = responseStream ? streaming(service, perform) : unary(service, perform);
    server.register(path, handler as never, serialize, (bytes) => bytes, responseStream ? "serverStream" : "unary");
  }

  service.cards.grpcPort = await bind(server, HOST, port);
  return { close: () => shutDown(server) };
}

function unary(service: Service, perform: Perform): grpc.handleUnaryCall<Buffer, unknown> {
  return (call, reply) => {
    perform(call, hangUpOf(call)).then(
      (outcome) => reply(null, "result" in outcome ? outcome.result : null),
      (error: unknown) => reply(statusOf(service.faultOf(error))),
    );
  };
}

function streaming(service: Service, perform: Perform): grpc.handleServerStreamingCall<Buffer, unknown> {
  return async (call) => {
    const signal = hangUpOf(call);
    try {
      const outcome = await perform(call, signal);
      if ("stream" in outcome) await relay(outcome.stream, call, signal);
      // With no event ids to go by, a caller needs the status to tell a shutdown from the stream's end.
      const { unreadable } = service.gateway.replica;
      if (unreadable) throw new Fault("UNAVAILABLE", `${unreadable}. Subscribe to the task again.`);
      call.end();
    } catch (error) {
      call.emit("error", statusOf(service.faultOf(error)));
    }
  };
}

async function relay(
  { first, rest }: OpenStream,
  call: grpc.ServerWritableStream<Buffer, unknown>,
  signal: AbortSignal,
): Promise<void> {
  call.write(first.result);
  for await (const { result } of rest) {
    if (!signal.aborted && !call.write(result)) await drained(call, signal);
    if (signal.aborted) return;
  }
}

async function drained(call: NodeJS.EventEmitter, signal: AbortSignal): Promise<void> {
  try {
    await once(call, "drain", { signal: AbortSignal.any([signal, AbortSignal.timeout(STALL_MS)]) });
  } catch {
    if (!signal.aborted) throw new Fault("TOO_MANY", "The stream was not read for a minute. Subscribe again.");
  }
}

function decoded(method: Method, decode: () => unknown): { tenant?: string } {
  try {
    return decode() as { tenant?: string };
  } catch {
    throw new Fault("INVALID_PARAMS", `The message is not a request for ${method}, or is nested too deeply.`);
  }
}

function hangUpOf(call: NodeJS.EventEmitter): AbortSignal {
  const controller = new AbortController();
  call.once("cancelled", () => controller.abort());
  return controller.signal;
}

function asCalled(httpUrl: string, call: Incoming): string {
  const url = new URL(httpUrl);
  url.hostname = URL.parse(`http://${call.getHost()}`)?.hostname ?? url.hostname;
  return url.origin;
}

function statusOf({ grpcStatus, message, reason, headers }: Fault): Partial<grpc.StatusObject> {
  const code = grpc.status[grpcStatus];
  const metadata = metadataOf(headers);
  metadata.set(GRPC_STATUS_DETAILS_BIN, encodeGrpcStatusDetails(code, message, reason));
  // A lone surrogate from a caller's text could not be percent-encoded.
  return { code, details: message.toWellFormed(), metadata };
}

function metadataOf(headers: Record<string, string>): grpc.Metadata {
  const metadata = new grpc.Metadata();
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  return metadata;
}

function bind(server: grpc.Server, host: string, port: number): Promise<number> {
  const address = `${isIPv6(host) ? `[${host}]` : host}:${port}`;
  return new Promise((resolve, reject) => {
    server.bindAsync(address, grpc.ServerCredentials.createInsecure(), (error, bound) => {
      if (error) reject(new SettingsError(`MESH_GRPC_PORT: cannot listen on ${address}. Set it to a free port.`));
      else resolve(bound);
    });
  });
}

async function shutDown(server: grpc.Server): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<unknown>();
  const timer = setTimeout(resolve, LAST_REPLIES_MS);
  server.tryShutdown(resolve);
  await promise;
  clearTimeout(timer);
  server.forceShutdown();
}
