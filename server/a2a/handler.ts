import * as a2a from "@a2a-js/sdk";
import type { A2ARequestHandler } from "@a2a-js/sdk/server";
import type { TaskView } from "../fold/view.ts";
import type { Gateway } from "../gateway.ts";
import { Refusal } from "../refusal.ts";
import type { Accepted } from "../task-writer.ts";
import type { Call } from "./call.ts";
import type { Cards } from "./cards.ts";
import { Fault } from "./fault.ts";
import { listTasks } from "./listing.ts";
import { PushConfigs } from "./push-configs.ts";
import type { Events, Streams } from "./streams.ts";
import { activateExtensions, checkMediaTypes } from "./terms.ts";
import { fromWireMessage, wireMessage, wireTask } from "./wire.ts";

type PushConfig = a2a.TaskPushNotificationConfig;

const TRACEPARENT = /^00-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;

/** What each A2A operation does, for every agent, binding and version. Parameters arrive validated. */
export class RequestHandler implements A2ARequestHandler {
  private readonly pushConfigs: PushConfigs;

  constructor(
    private readonly gateway: Gateway,
    private readonly cards: Cards,
    private readonly streams: Streams,
  ) {
    this.pushConfigs = new PushConfigs(gateway);
  }

  sendMessage(params: a2a.SendMessageRequest, call: Call): Promise<a2a.Message | a2a.Task> {
    return attend(call, async () => {
      const { returnImmediately, historyLength } = params.configuration ?? {};
      const { task } = await this.accept(params, call);
      if (returnImmediately) return wireTask(this.gateway.reader.view(task), historyLength);

      const view = await this.outcome(task, call.request.signal);
      if (!view.status.bare || !view.statusMessage) return wireTask(view, historyLength);
      const reply = wireMessage(view.task, { ...view.statusMessage, metadata: view.status.metadata });
      return { ...reply, taskId: params.message?.taskId ?? "" };
    });
  }

  sendMessageStream(params: a2a.SendMessageRequest, call: Call): Events {
    return this.streams.ofSend(call, () => this.accept(params, call), params.configuration?.historyLength);
  }

  resubscribe({ id }: a2a.SubscribeToTaskRequest, call: Call): Events {
    return this.streams.ofSubscription(call, id);
  }

  getTask({ id, historyLength }: a2a.GetTaskRequest, call: Call): Promise<a2a.Task> {
    return attend(call, async () => {
      await this.gateway.reader.find(call.request.caller, id);
      return wireTask(this.gateway.reader.view(id), historyLength);
    });
  }

  listTasks(params: a2a.ListTasksRequest, call: Call): Promise<a2a.ListTasksResponse> {
    return attend(call, () => listTasks(this.gateway.reader, params, call.request));
  }

  cancelTask({ id }: a2a.CancelTaskRequest, call: Call): Promise<a2a.Task> {
    return attend(call, async () => {
      const { caller, version } = call.request;
      // Cancelling twice is harmless in 1.0, and an error in 0.3.
      if (version === "0.3" && (await this.gateway.reader.find(caller, id)).state === "canceled") {
        throw new Fault("TASK_NOT_CANCELABLE", `Task "${id}" is already canceled.`);
      }
      await this.gateway.writer.cancel(caller, id).catch((error: unknown) => {
        throw error instanceof Refusal && error.kind === "ended"
          ? new Fault("TASK_NOT_CANCELABLE", error.message)
          : error;
      });
      return wireTask(this.gateway.reader.view(id));
    });
  }

  createTaskPushNotificationConfig(params: PushConfig, call: Call): Promise<PushConfig> {
    return attend(call, () => this.pushConfigs.create(params, call.request));
  }

  getTaskPushNotificationConfig(params: a2a.GetTaskPushNotificationConfigRequest, call: Call): Promise<PushConfig> {
    return attend(call, () => this.pushConfigs.get(params, call.request));
  }

  listTaskPushNotificationConfigs(
    params: a2a.ListTaskPushNotificationConfigsRequest,
    call: Call,
  ): Promise<a2a.ListTaskPushNotificationConfigsResponse> {
    return attend(call, () => this.pushConfigs.list(params, call.request));
  }

  deleteTaskPushNotificationConfig(params: a2a.DeleteTaskPushNotificationConfigRequest, call: Call): Promise<void> {
    return attend(call, () => this.gateway.writer.deleteWebhook(call.request.caller, params.taskId, params.id));
  }

  getAuthenticatedExtendedAgentCard(_params: a2a.GetExtendedAgentCardRequest, call: Call): Promise<a2a.AgentCard> {
    return attend(call, async () => a2a.AgentCard.fromJSON(await this.cards.extended(call.request)));
  }

  /** The SDK asks, without saying for which agent, only to learn whether it may stream. Every agent may. */
  async getAgentCard(): Promise<a2a.AgentCard> {
    return a2a.AgentCard.fromJSON({ capabilities: { streaming: true } });
  }

  private async accept({ message, configuration, metadata }: a2a.SendMessageRequest, call: Call): Promise<Accepted> {
    if (!message) throw new Fault("INVALID_PARAMS", "message is required.");
    const { caller, agent, header } = call.request;
    const content = activateExtensions(call, fromWireMessage(message));
    // An answer goes to whoever asked, which may be another agent than the one addressed.
    if (!message.taskId) checkMediaTypes(agent, content);
    const pushConfig = configuration?.taskPushNotificationConfig;
    const trace = header("traceparent");
    return this.gateway.writer.send(caller, {
      agent: agent.name,
      message: content,
      taskId: message.taskId || undefined,
      contextId: message.contextId || undefined,
      metadata,
      webhook: pushConfig && (await this.pushConfigs.webhookOf(pushConfig, call.request)),
      trace: trace && TRACEPARENT.test(trace) ? trace : undefined,
    });
  }

  private async outcome(task: string, signal: AbortSignal): Promise<TaskView> {
    try {
      return await this.gateway.reader.settled(task, signal);
    } catch (error) {
      if (!(error instanceof Refusal) || error.kind !== "unavailable") throw error;
      const message = `${error.message} Task "${task}" was accepted, and goes on.`;
      throw new Refusal(error.kind, message, error.retryAfterSeconds);
    }
  }
}

async function attend<Result>(call: Call, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    call.failure = error;
    throw error;
  }
}
