// The requests of the load, in A2A 0.3 over JSON-RPC, and the checks of their replies.
import { Connection, type Target } from "./connection.ts";

const INPUT_BYTES = 200;

export interface Artifact {
  parts: { text?: string }[];
}

export interface Task {
  id: string;
  status: { state: string };
  artifacts?: Artifact[];
}

/** No two are alike, so a reply that reaches the wrong caller fails its check. */
export function newInput(): string {
  return crypto.randomUUID().padEnd(INPUT_BYTES, " lorem ipsum");
}

export function requestOf(method: string, params: object): string {
  return JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
}

export function messageOf(text: string): object {
  return { kind: "message", role: "user", messageId: crypto.randomUUID(), parts: [{ kind: "text", text }] };
}

export function resultOf<Result>(reply: string): Result {
  const { result } = JSON.parse(reply);
  if (result === undefined) throw new Error(`A request was refused: ${reply.slice(0, 400)}`);
  return result;
}

export function textOf(artifact: Artifact | undefined): string {
  return artifact?.parts.map((part) => part.text).join("") ?? "";
}

export async function call<Result>(connection: Connection, method: string, params: object): Promise<Result> {
  return resultOf(await connection.post(requestOf(method, params)));
}

export function send(connection: Connection, text: string, { blocking = true } = {}): Promise<Task> {
  return call(connection, "message/send", { message: messageOf(text), configuration: { blocking } });
}

export function expectResult(task: Task, text: string): void {
  if (task.status.state === "completed" && textOf(task.artifacts?.[0]) === text) return;
  throw new Error(`A task did not complete with the expected result: ${JSON.stringify(task).slice(0, 600)}`);
}

/** The unit of work: a blocking send to an agent that must return its input. */
export async function echo(connection: Connection): Promise<Task> {
  const input = newInput();
  const task = await send(connection, input);
  expectResult(task, input);
  return task;
}

export interface Page {
  tasks?: unknown[];
  totalSize?: number;
}

/** Listing exists only in A2A 1.0. */
export async function list(connection: Connection, params: object): Promise<Page> {
  return resultOf(await connection.post(requestOf("ListTasks", params), { headers: "A2A-Version: 1.0\r\n" }));
}

/** How many of an agent's tasks are in this state. */
export async function countTasks(agent: Target, state: "COMPLETED" | "WORKING" | "INPUT_REQUIRED"): Promise<number> {
  using connection = await Connection.open(agent);
  return (await list(connection, { status: `TASK_STATE_${state}`, pageSize: 1, historyLength: 0 })).totalSize ?? 0;
}
