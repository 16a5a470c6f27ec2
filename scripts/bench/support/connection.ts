import type { Socket, SocketHandler } from "bun";
import { LOOPBACK } from "../../local-broker/ports.ts";

const SILENCE_SECONDS = 120;

export interface Target {
  port: number;
  path: string;
  /** A Unix socket to connect to, in place of the port. */
  unix?: string;
}

interface Exchange extends PromiseWithResolvers<string> {
  onPiece: ((piece: string) => void) | undefined;
  body: string;
  status?: number;
  /** Of a body that is not chunked. */
  length?: number;
}

/**
 * One kept-alive HTTP/1.1 connection on loopback, for ASCII bodies and one request at a time.
 * The load shares the cores with what it measures, and this costs a fraction of `fetch`.
 */
export class Connection implements Disposable {
  private socket: Socket | undefined;
  private unread = "";
  private exchange: Exchange | undefined;

  static async open(target: Target): Promise<Connection> {
    const connection = new Connection(target);
    const fail = (why: string): void => connection.exchange?.reject(new Error(`Port ${target.port} ${why}.`));
    const socket: SocketHandler<undefined> = {
      data: (_socket, bytes) => connection.read(bytes.toString("latin1")),
      error: (_socket, error) => connection.exchange?.reject(error),
      close: () => fail("closed the connection"),
      timeout: () => fail(`gave no full reply in ${SILENCE_SECONDS} s`),
    };
    const { unix, port } = target;
    connection.socket = await (unix
      ? Bun.connect({ unix, socket })
      : Bun.connect({ hostname: LOOPBACK, port, socket }));
    connection.socket.setNoDelay(true);
    return connection;
  }

  private constructor(private readonly target: Target) {}

  /** Gives the reply's body. With `onPiece`, a chunked body goes there instead, as it arrives. */
  post(
    json: string,
    { headers = "", onPiece }: { headers?: string; onPiece?(piece: string): void } = {},
  ): Promise<string> {
    const { path, port } = this.target;
    const head = `POST ${path} HTTP/1.1\r\nHost: ${LOOPBACK}:${port}\r\nContent-Type: application/json\r\n${headers}`;
    const request = `${head}Content-Length: ${json.length}\r\n\r\n${json}`;
    if (this.socket?.write(request) !== request.length) throw new Error(`Port ${port} did not take a request.`);
    this.socket.timeout(SILENCE_SECONDS);
    this.exchange = { ...Promise.withResolvers<string>(), onPiece, body: "" };
    return this.exchange.promise;
  }

  [Symbol.dispose](): void {
    this.socket?.end();
  }

  private read(text: string): void {
    const { exchange } = this;
    this.unread += text;
    if (!exchange || (exchange.status === undefined && !this.readHead(exchange))) return;
    if (exchange.length === undefined) return this.readChunks(exchange);
    if (this.unread.length < exchange.length) return;
    exchange.body = this.take(exchange.length);
    this.finish(exchange);
  }

  private readHead(exchange: Exchange): boolean {
    const end = this.unread.indexOf("\r\n\r\n");
    if (end < 0) return false;
    const head = this.take(end + 4);
    const length = /\ncontent-length: *(\d+)/i.exec(head)?.[1];
    exchange.status = Number(head.slice(9, 12));
    exchange.length = length === undefined ? undefined : Number(length);
    return true;
  }

  private readChunks(exchange: Exchange): void {
    for (;;) {
      const start = this.unread.indexOf("\r\n") + 2;
      if (start < 2) return;
      const size = Number.parseInt(this.unread.slice(0, start), 16);
      if (this.unread.length < start + size + 2) return;
      const piece = this.take(start + size + 2).slice(start, -2);
      if (size === 0) return this.finish(exchange);
      if (exchange.onPiece) exchange.onPiece(piece);
      else exchange.body += piece;
    }
  }

  private take(length: number): string {
    const taken = this.unread.slice(0, length);
    this.unread = this.unread.slice(length);
    return taken;
  }

  private finish({ status, body, resolve, reject }: Exchange): void {
    this.exchange = undefined;
    if (status === 200) resolve(body);
    else reject(new Error(`${this.target.path} answered ${status}: ${body.slice(0, 300)}`));
  }
}
