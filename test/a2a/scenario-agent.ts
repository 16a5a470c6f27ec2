import { Message, Task, TaskArtifactUpdateEvent, TaskStatusUpdateEvent } from "@a2a-js/sdk";
import { AgentEvent, type ExecutionEventBus, type RequestContext } from "@a2a-js/sdk/server";
import { fromExecutor } from "a2a-mesh";

// The agent that the A2A conformance kit talks to. The kit picks a scenario by the start of its messageId.

const FILE = { filename: "output.txt", mediaType: "text/plain" };
const FILE_BYTES = { ...FILE, raw: btoa("File content") };

/** Scenarios that complete with one artifact. Of two that start alike, the longer comes first. */
const ARTIFACTS = {
  "tck-artifact-text": { text: "Generated text content" },
  "tck-artifact-file-url": { ...FILE, url: "https://example.com/output.txt" },
  "tck-artifact-file": FILE_BYTES,
  "tck-artifact-data": { data: { key: "value", count: 42 } },
  "tck-stream-001": { text: "Stream hello from TCK" },
  "tck-stream-003": { text: "Stream task lifecycle" },
  "tck-stream-ordering-001": { text: "Ordered output" },
  "tck-stream-artifact-text": { text: "Streamed text content" },
  "tck-stream-artifact-file": FILE_BYTES,
};

/** Twice as long as the kit waits for an event. */
const LONG_RUN_MS = 4000;

async function execute({ userMessage, taskId, contextId, task }: RequestContext, bus: ExecutionEventBus) {
  const is = (scenario: string) => userMessage.messageId.startsWith(scenario);
  const say = (text: string) => ({ messageId: crypto.randomUUID(), role: "ROLE_AGENT", parts: [{ text }], contextId });
  const enter = (state: string, text?: string) => {
    const status = { state: `TASK_STATE_${state}`, message: text && say(text) };
    bus.publish(AgentEvent.statusUpdate(TaskStatusUpdateEvent.fromJSON({ taskId, contextId, status })));
  };
  const output = (part: object, flags: object) => {
    const update = { taskId, contextId, artifact: { artifactId: "output", parts: [part] }, ...flags };
    bus.publish(AgentEvent.artifactUpdate(TaskArtifactUpdateEvent.fromJSON(update)));
  };

  if (is("tck-message-response")) {
    return bus.publish(AgentEvent.message(Message.fromJSON(say("Direct message response"))));
  }
  const begun = Task.fromJSON({ id: taskId, contextId, status: { state: "TASK_STATE_WORKING" } });
  bus.publish(AgentEvent.task(task ?? begun));

  if (is("tck-reject-task")) return enter("REJECTED", "rejected");
  if (is("test-resubscribe-message-id")) {
    await Bun.sleep(LONG_RUN_MS);
    return enter("COMPLETED");
  }
  // The kit of 0.3 names no other scenario, and expects to continue or cancel whatever it has sent.
  if (is("tck-input-required") || !is("tck-")) return enter("INPUT_REQUIRED", "What else?");

  const part = Object.entries(ARTIFACTS).find(([scenario]) => is(scenario))?.[1];
  if (part) output(part, { lastChunk: true });
  if (is("tck-stream-artifact-chunked")) {
    output({ text: "chunk-1 " }, {});
    output({ text: "chunk-2" }, { append: true, lastChunk: true });
  }
  enter("COMPLETED", "Hello from TCK");
}

const card = {
  name: "scenarios",
  description: "Plays the scenarios of the A2A conformance kit.",
  defaultInputModes: ["text/plain", "application/json"],
};

export default fromExecutor(card, { execute, cancelTask: async () => {} });
