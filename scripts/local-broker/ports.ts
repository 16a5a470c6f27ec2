import { connect } from "amqplib";

export const LOOPBACK = "127.0.0.1";

/** Below the range from which outgoing connections take theirs, so that a port is still free after a restart. */
const FIRST_PORT = 20_000;
const PORT_COUNT = 12_000;

const handedOut = new Set<number>();

export function isFree(port: number): boolean {
  try {
    Bun.listen({ hostname: LOOPBACK, port, socket: { data() {} } }).stop(true);
    return true;
  } catch {
    return false;
  }
}

export function freePort(): number {
  for (let tries = 0; tries < 100; tries++) {
    const port = FIRST_PORT + Math.floor(Math.random() * PORT_COUNT);
    if (handedOut.has(port) || !isFree(port)) continue;
    handedOut.add(port);
    return port;
  }
  throw new Error(`Found no free port on ${LOOPBACK}.`);
}

export async function isListening(port: number): Promise<boolean> {
  const socket = await Bun.connect({ hostname: LOOPBACK, port, socket: { data() {} } }).catch(() => undefined);
  socket?.end();
  return socket !== undefined;
}

/** Whether a broker at this URL lets us in. */
export async function answers(url: string): Promise<boolean> {
  try {
    const connection = await connect(url, { timeout: 5000 });
    connection.on("error", () => {});
    await connection.close();
    return true;
  } catch {
    return false;
  }
}
