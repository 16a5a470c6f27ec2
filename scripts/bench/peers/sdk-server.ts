import { AgentCard, Task } from "@a2a-js/sdk";
import { LegacyJsonRpcTransportHandler } from "@a2a-js/sdk/compat/v0_3/server";
import {
  AgentEvent,
  type AgentExecutor,
  DefaultRequestHandler,
  InMemoryTaskStore,
  ServerCallContext,
  type TaskStore,
} from "@a2a-js/sdk/server";
import { DatabaseTaskStore } from "@a2a-js/sdk/server/database";
import { Kysely, PostgresDialect } from "kysely";
import { Pool } from "pg";
import { serveJson } from "../support/bare-a2a.ts";

function openStore(connectionString: string | undefined): TaskStore {
  if (connectionString === undefined) return new InMemoryTaskStore();
  const pool = new Pool({ connectionString, max: 16, idleTimeoutMillis: 0 });
  return new DatabaseTaskStore(new Kysely({ dialect: new PostgresDialect({ pool }) }));
}

/** The fewest events that record a task before its work, and its result after. */
const executor: AgentExecutor = {
  async execute({ taskId, contextId, userMessage }, bus) {
    const statusOf = (state: string): Task["status"] => Task.fromJSON({ status: { state } }).status;
    const task = { id: taskId, contextId, history: [userMessage], artifacts: [], metadata: undefined };
    bus.publish(AgentEvent.task({ ...task, status: statusOf("TASK_STATE_WORKING") }));

    const about = { taskId, contextId, metadata: undefined };
    const details = { artifactId: "result", name: "result", description: "", metadata: undefined, extensions: [] };
    const artifact = { ...details, parts: userMessage.parts };
    bus.publish(AgentEvent.artifactUpdate({ ...about, artifact, append: false, lastChunk: true }));
    bus.publish(AgentEvent.statusUpdate({ ...about, status: statusOf("TASK_STATE_COMPLETED") }));
    bus.finished();
  },
  async cancelTask() {},
};

const card = AgentCard.fromJSON({ name: "echo", description: "Returns its input.", capabilities: {} });
const handler = new DefaultRequestHandler(card, openStore(process.env.DATABASE_URL), executor);
const transport = new LegacyJsonRpcTransportHandler(handler);

serveJson((request: Record<string, unknown>) => transport.handle(request, new ServerCallContext()));
