import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export interface LinkProxy extends AsyncDisposable {
  /** The target's URL, with the proxy's address. */
  url: string;
  /** Drops every connection, and refuses new ones until `restore`. */
  cut(): void;
  /** Keeps connections open but passes nothing on until `restore`. What is sent meanwhile arrives then. */
  freeze(): void;
  restore(): void;
}

/** A loopback TCP proxy in front of `targetUrl`, to break a link without touching the server. */
export async function startProxy(targetUrl: string): Promise<LinkProxy> {
  const target = new URL(targetUrl);
  const port = Number(target.port) || { "amqp:": 5672, "amqps:": 5671, "http:": 80 }[target.protocol]!;
  const host = target.hostname.replace(/^\[|\]$/g, "");
  const sockets = new Set<Socket>();
  const held: (() => void)[] = [];
  let state: "open" | "cut" | "frozen" = "open";

  const pass = (action: () => void) => (state === "frozen" ? held.push(action) : action());
  const relay = (from: Socket, to: Socket) => {
    sockets.add(from);
    from.setNoDelay(true);
    from.on("data", (chunk) => pass(() => to.writable && to.write(chunk)));
    from.on("error", () => {});
    from.on("close", () => {
      sockets.delete(from);
      pass(() => to.end());
    });
  };
  const server = createServer((client) => {
    if (state === "cut") return void client.destroy();
    const upstream = connect({ host, port });
    relay(client, upstream);
    relay(upstream, client);
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  target.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;

  const cut = () => {
    state = "cut";
    held.length = 0;
    for (const socket of sockets) socket.destroy();
  };
  return {
    url: target.href,
    cut,
    freeze() {
      state = "frozen";
    },
    restore() {
      state = "open";
      for (const action of held.splice(0)) action();
    },
    async [Symbol.asyncDispose]() {
      cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
