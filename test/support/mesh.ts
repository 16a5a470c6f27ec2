import { startLocalMesh } from "../../scripts/local-mesh.ts";
import { silentLogger } from "../../shared/logger.ts";
import { textOf } from "../../shared/message.ts";
import { readSettings } from "../../shared/settings.ts";

export const anonymous = { name: "anonymous", admin: true };

/** A real mesh in this process: on the embedded broker in memory, unless `env` has an AMQP_URL. */
export async function startMesh({ agents = [] as any[], env = {}, logger = silentLogger } = {}) {
  const settings = readSettings({ PORT: "0", MESH_SHUTDOWN_GRACE: "0", ...env });
  const mesh = await startLocalMesh(agents, settings, logger, { inMemory: true });
  await mesh.ready;
  const { reader, writer } = mesh.gateway;

  /** The task as it stands, in a shape that is easy to assert on. */
  const get = (id: string) => {
    const view = reader.view(id);
    const parts = (name: string) => view.artifacts.find((artifact) => artifact.id === name)?.parts ?? [];
    return {
      id,
      view,
      state: view.status.state,
      status: textOf(view.status.parts ?? []),
      parts,
      text: (name = "result") => textOf(parts(name)),
      data: (name = "result"): any => parts(name).find((part) => part.data !== undefined)?.data,
    };
  };

  /** Gives the task's id at once. With `taskId` it continues that task. */
  const send = async (agent: string, input: string | any[], { caller = anonymous, ...request }: any = {}) => {
    const parts = typeof input === "string" ? [{ text: input }] : input;
    const message = { messageId: request.messageId ?? crypto.randomUUID(), parts };
    return (await writer.send(caller, { agent, message, ...request })).task;
  };

  /** Waits until the task has ended or asks a question. */
  const settled = async (id: string) => {
    await reader.settled(id);
    return get(id);
  };

  return {
    ...mesh,
    settings,
    get,
    send,
    settled,
    run: async (agent: string, input: string | any[], request = {}) => settled(await send(agent, input, request)),
    answer: async (taskId: string, input: string | any[]) => settled(await send("", input, { taskId })),
    cancel: (id: string) => writer.cancel(anonymous, id),
    /** Every event of a finished task's stream. */
    events: (id: string) => Array.fromAsync(reader.follow(id, 0, new AbortController().signal)),
    [Symbol.asyncDispose]: mesh.close,
  };
}
