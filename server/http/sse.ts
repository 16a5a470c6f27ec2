import type { OpenStream, WireEvent } from "../a2a/service.ts";

const PING_MS = 15_000;
const PING = Buffer.from(": ping\n\n");

const HEADERS = {
  "Content-Type": "text/event-stream",
  "Cache-Control": "no-cache, no-transform",
  "X-Accel-Buffering": "no",
};

/** How a binding writes an event's data, and an error that ends the stream. */
export interface Framing {
  data(result: unknown): unknown;
  error(error: unknown): unknown;
}

type Controller = ReadableStreamDefaultController<Uint8Array>;

/** Server-sent events. An event is read from the store only when the socket has room, so a slow reader holds little. */
export class EventStreams {
  private readonly open = new Set<Controller>();
  private readonly pinger = setInterval(() => this.ping(), PING_MS).unref();

  respond({ first, rest }: OpenStream, framing: Framing, signal: AbortSignal, headers: object): Response {
    const frame = ({ seq, result }: WireEvent): Uint8Array =>
      Buffer.from(`id: ${seq}\ndata: ${JSON.stringify(framing.data(result))}\n\n`);

    const start = (controller: Controller): void => {
      const leave = (): void => {
        this.open.delete(controller);
        void rest.return();
      };
      controller.enqueue(frame(first));
      this.open.add(controller);
      if (signal.aborted) leave();
      else signal.addEventListener("abort", leave);
    };

    const pull = async (controller: Controller): Promise<void> => {
      try {
        const { value: event } = await rest.next();
        if (signal.aborted) return;
        if (event) return controller.enqueue(frame(event));
      } catch (error) {
        controller.enqueue(errorFrame(framing.error(error)));
      }
      this.open.delete(controller);
      controller.close();
    };

    return new Response(new ReadableStream({ start, pull }), { headers: { ...HEADERS, ...headers } });
  }

  close(): void {
    clearInterval(this.pinger);
  }

  /** A reader that has stalled gets no ping, so its connection goes idle and the server cuts it off. */
  private ping(): void {
    for (const controller of this.open) if ((controller.desiredSize ?? 0) > 0) controller.enqueue(PING);
  }
}

/** A stream of nothing but an error. */
export function refusedStream(error: unknown): Response {
  return new Response(errorFrame(error), { headers: HEADERS });
}

function errorFrame(error: unknown): Buffer<ArrayBuffer> {
  return Buffer.from(`event: error\ndata: ${JSON.stringify(error)}\n\n`);
}
