import * as a2a from "@a2a-js/sdk";
import { AgentEvent } from "@a2a-js/sdk/server";

// One scenario, written as an executor of each SDK. The first word of a task's first message chooses what it does.

export const VERSIONS = ["1.0", "0.3"] as const;
export type Version = (typeof VERSIONS)[number];

export function cardOf(version: Version, url = "http://127.0.0.1/rpc", streaming = true, binding = "JSONRPC"): any {
  const common = {
    name: "Story Téller",
    description: "Tells stories.",
    version: "2.1.0",
    capabilities: { streaming },
    defaultInputModes: ["text"],
    defaultOutputModes: ["text/plain"],
    skills: [{ id: "tell", name: "Tell", description: "Tells one.", tags: ["stories"] }],
  };
  if (version === "0.3") return { ...common, url, protocolVersion: "0.3.0", preferredTransport: binding };
  const supportedInterfaces = [{ url, protocolBinding: binding, protocolVersion: "1.0" }];
  return a2a.AgentCard.fromJSON({ ...common, supportedInterfaces });
}

function voiceOf(version: Version, bus: any, ids: { taskId: string; contextId: string }) {
  const legacy = version === "0.3";
  const part = (text: string) => (legacy ? { kind: "text", text } : { text });
  const message = (text: string) => ({
    kind: "message",
    messageId: crypto.randomUUID(),
    role: legacy ? "agent" : "ROLE_AGENT",
    parts: [part(text)],
  });
  const status = (state: string, text?: string) => ({
    state: legacy ? state : `TASK_STATE_${state.toUpperCase().replace("-", "_")}`,
    message: text && message(text),
    timestamp: new Date().toISOString(),
  });
  return {
    open(earlier: any) {
      const task = { kind: "task", id: ids.taskId, contextId: ids.contextId, status: status("submitted") };
      bus.publish(legacy ? (earlier ?? task) : AgentEvent.task(earlier ?? a2a.Task.fromJSON(task)));
    },
    status(state: string, text?: string, final = state !== "working") {
      const event = { kind: "status-update", ...ids, status: status(state, text), final };
      bus.publish(legacy ? event : AgentEvent.statusUpdate(a2a.TaskStatusUpdateEvent.fromJSON(event)));
    },
    chunk(text: string, append: boolean, lastChunk = false) {
      const artifact = { artifactId: "story", name: append ? undefined : "The story", parts: [part(text)] };
      const event = { kind: "artifact-update", ...ids, artifact, append, lastChunk };
      bus.publish(legacy ? event : AgentEvent.artifactUpdate(a2a.TaskArtifactUpdateEvent.fromJSON(event)));
    },
    reply: (text: string) =>
      bus.publish(legacy ? message(text) : AgentEvent.message(a2a.Message.fromJSON(message(text)))),
  };
}

export const textIn = ({ parts }: any): string => parts.map((part: any) => part.text ?? part.content.value).join("");

/** `pause` is awaited in the middle of a story. */
export function storyTeller(version: Version, pause: () => Promise<unknown> = async () => {}) {
  const turns: any[] = [];
  const canceled: string[] = [];
  const contexts = new Map<string, string>();

  async function execute(context: any, bus: any) {
    const { taskId, contextId, task, userMessage } = context;
    const text = textIn(userMessage);
    const voice = voiceOf(version, bus, { taskId, contextId });
    turns.push({ text, taskId, contextId, task: structuredClone(task), context });
    contexts.set(taskId, contextId);
    if (text === "hello") return voice.reply("Hello yourself");

    voice.open(task);
    if (task) {
      await pause();
      if (text === "again") return voice.status("input-required", "About whom?");
      voice.chunk(text, true, true);
      return voice.status("completed");
    }
    voice.status("working", "Clearing my throat");
    voice.chunk("Once ", false);
    if (text === "ask") return voice.status("input-required", "About whom?");
    if (text === "login") return voice.status("auth-required", "Sign in first");
    if (text === "fail" || text === "reject") return voice.status(`${text}ed`, "Not today");
    if (text === "stumble" && turns.length === 1) throw new Error("Lost my place");
    if (text === "wait for login") voice.status("auth-required", "Sign in first", false);
    voice.chunk("upon ", true);
    await pause();
    if (canceled.includes(taskId)) return;
    voice.chunk("a time", true, true);
    voice.status("completed", "The end");
  }

  async function cancelTask(taskId: string, bus: any) {
    canceled.push(taskId);
    voiceOf(version, bus, { taskId, contextId: contexts.get(taskId)! }).status("canceled");
  }

  return { turns, canceled, execute, cancelTask };
}

/** A pause that lasts until the test opens it. */
export function gate() {
  const { promise, resolve } = Promise.withResolvers<void>();
  return { wait: () => promise, open: resolve, [Symbol.dispose]: () => resolve() };
}
