import { until } from "../support/until.ts";

export interface Received {
  path: string;
  headers: Headers;
  text: string;
  body: any;
  seq: number;
  at: number;
  status?: number;
}

type Answer = number | Response;

/** A loopback listener that keeps what it is sent, and answers as the test says. */
export function startEndpoint(answer: (request: Received) => Answer | Promise<Answer> = () => 204) {
  const received: Received[] = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    async fetch(request) {
      const { pathname, search } = new URL(request.url);
      const { headers } = request;
      const text = await request.text();
      const seq = Number(headers.get("mesh-event-id"));
      const entry: Received = {
        path: pathname + search,
        headers,
        text,
        body: text && JSON.parse(text),
        seq,
        at: Date.now(),
      };
      received.push(entry);
      const given = await answer(entry);
      const response = typeof given === "number" ? new Response(null, { status: given }) : given;
      entry.status = response.status;
      return response;
    },
  });
  const at = (path: string) => received.filter((request) => request.path === path);
  return {
    port: server.port!,
    host: `127.0.0.1:${server.port}`,
    url: `http://127.0.0.1:${server.port}`,
    received,
    at,
    /** Waits until the path has accepted news of a completed task. */
    completed: (path: string) =>
      until(() => at(path).some((request) => request.status === 204 && stateOf(request) === "completed")),
    [Symbol.dispose]: () => void server.stop(true),
  };
}

/** In 0.3's spelling, whichever version it came in. */
export function stateOf({ body }: Received): string | undefined {
  const state = (body.task ?? body.statusUpdate ?? body).status?.state;
  return state?.replace("TASK_STATE_", "").replace("_", "-").toLowerCase();
}

export const never = () => new Promise<never>(() => {});

export const redirect = (location: string, status = 307) => new Response(null, { status, headers: { location } });
