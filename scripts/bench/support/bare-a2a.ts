// For the systems that know nothing of A2A: just enough to take the same request and give a reply that passes its check.

export interface SendRequest {
  id: number;
  params: { message: { messageId: string; parts: { text: string }[] } };
}

export function inputOf({ params }: SendRequest): string {
  return params.message.parts[0]?.text ?? "";
}

export function replyTo({ id, params }: SendRequest, text: string): object {
  const artifacts = [{ artifactId: "result", parts: [{ kind: "text", text }] }];
  const task = { kind: "task", id: params.message.messageId, status: { state: "completed" }, artifacts };
  return { jsonrpc: "2.0", id, result: task };
}

/** Listens on loopback at PORT, and answers each request's JSON with JSON. */
export function serveJson<Body>(answer: (body: Body) => Promise<unknown>): void {
  Bun.serve({
    hostname: "127.0.0.1",
    port: Number(process.env.PORT),
    development: false,
    idleTimeout: 60,
    fetch: async (request) => Response.json(await answer((await request.json()) as Body)),
  });
}
