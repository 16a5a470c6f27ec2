import type { Socket } from "node:net";
import { type Channel, type ChannelModel, connect } from "amqplib";
import { describeError } from "../logger.ts";

const CONNECT_TIMEOUT_MS = 5000;

/** What each part of a session needs of the whole. Any fault ends the session, and a new one restores everything. */
export interface Lifeline {
  /** Aborts when the session ends. */
  readonly signal: AbortSignal;
  fail(reason: unknown): void;
  /** Fails the session if the work fails or hangs. The result never rejects. */
  watch(work: Promise<unknown>): Promise<void>;
}

/** What is used of amqplib beyond its API. Its version is pinned for that reason. */
interface Internals {
  stream: Socket;
  muxer: { _scheduleRead(): void; _readIncoming(): void };
  sendHeartbeat(): void;
}

/** Opens a connection that is cut, without a goodbye that a frozen broker would not answer, when the session ends. */
export async function dial(url: string, name: string, livenessMs: number, life: Lifeline): Promise<ChannelModel> {
  const target = new URL(url);
  const heartbeat = Math.min(Math.max(1, Math.round(livenessMs / 3000)), 60);
  if (!target.searchParams.has("heartbeat")) target.searchParams.set("heartbeat", String(heartbeat));
  const options = {
    noDelay: true,
    timeout: CONNECT_TIMEOUT_MS,
    signal: life.signal,
    clientProperties: { connection_name: name },
  };
  const connection = await connect(target.href, options);
  connection.on("error", life.fail);
  connection.on("close", (error) => error && life.fail(error));

  const internals = connection.connection as unknown as Internals;
  const { stream: socket, muxer } = internals;
  const cut = (): void => void socket.destroy(new Error("the session ended"));
  if (life.signal.aborted) cut();
  else life.signal.addEventListener("abort", cut);
  gatherWrites(socket);
  sendPromptly(muxer);
  if (connection.connection.serverProperties.product === "LavinMQ") answerEveryRead(internals);
  return connection;
}

/** amqplib writes frame by frame. Corking makes one system call, and one packet, of all that a tick sends. */
function gatherWrites(socket: Socket): void {
  const write = socket.write.bind(socket);
  const uncork = (): void => socket.uncork();
  socket.write = (chunk: Uint8Array | string): boolean => {
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(uncork);
    }
    return write(chunk);
  };
}

/** amqplib would first handle all other input that is ready, while the broker could be working already. */
function sendPromptly(muxer: Internals["muxer"]): void {
  const send = (): void => muxer._readIncoming();
  muxer._scheduleRead = () => process.nextTick(send);
}

/**
 * LavinMQ leaves Nagle's algorithm on, so it holds bytes back until TCP has acknowledged its last ones, and this side
 * puts that off for up to 40 ms unless it has something to send. A heartbeat frame is something to send.
 */
function answerEveryRead(connection: Internals): void {
  connection.stream.on("readable", () => connection.stream.writable && connection.sendHeartbeat());
}

/** Ties a channel to its session: the broker closing it, as after an ack timeout, is a break. */
export function guard<Kind extends Channel>(channel: Kind, life: Lifeline): Kind {
  channel.on("error", life.fail);
  return channel;
}

/** The URL without its credentials, even where an unescaped password makes it parse wrongly. */
export function describeUrl(url: string): string {
  const scheme = url.startsWith("amqps:") ? "amqps" : "amqp";
  const address = url.slice(url.lastIndexOf("@") + 1).replace(/^amqps?:\/\//, "");
  return `${scheme}://${address.split(/[?#]/, 1)[0]}`;
}

/** Why a connection could not be made, and what to do about it. */
export function explainDialFailure(url: string, error: unknown): string {
  const where = describeUrl(url);
  const message = describeError(error);
  if (/^Handshake terminated by server: 403/.test(message)) {
    return `The broker at ${where} refused the user name or password. Correct them in AMQP_URL.`;
  }
  if (message.startsWith("Expected ConnectionOpenOk")) {
    return (
      `The broker at ${where} refused the vhost: it does not exist, or this user may not use it. ` +
      "Correct the path of AMQP_URL."
    );
  }
  const code = error instanceof Error && "code" in error ? String(error.code) : message;
  if (/CERT|TLS|SSL|SIGNATURE/.test(code)) {
    return (
      `No secure connection to the broker at ${where} (${code}). ` +
      "Check the host and port in AMQP_URL, and name a private CA in NODE_EXTRA_CA_CERTS."
    );
  }
  return (
    `No broker answers at ${where} (${code}): ` +
    "start one with `a2a-mesh broker`, set AMQP_URL, or use `a2a-mesh start`, which needs none."
  );
}
