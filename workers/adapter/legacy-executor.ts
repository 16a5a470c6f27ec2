import * as a2a from "@a2a-js/sdk";
import { legacyPushNotificationToV1StreamResponse } from "@a2a-js/sdk/compat/v0_3";
import { V03PushNotificationSerializer } from "@a2a-js/sdk/compat/v0_3/server";
import {
  type AgentExecutionEvent,
  type AgentExecutor,
  DefaultExecutionEventBus,
  type ExecutionEventBus,
  type RequestContext,
} from "@a2a-js/sdk/server";
import { describeError } from "../../shared/logger.ts";
import { Fatal } from "../errors.ts";

type LegacyEvent = { kind: string; final?: boolean };

/** An `AgentExecutor` of SDK 0.3, whose types this package does not depend on. */
export interface LegacyExecutor {
  execute(context: never, bus: never): Promise<void>;
  cancelTask(taskId: string, bus: never): Promise<void>;
}

/** Gives an executor of SDK 0.3 the face of 1.x. */
export function modernised(executor: LegacyExecutor): AgentExecutor {
  const buses = new WeakMap<ExecutionEventBus, ExecutionEventBus>();
  return {
    // In 0.3 `execute` may return and publish later, so only the bus ends the turn, and only an error ends this.
    execute: (context, bus) =>
      new Promise((_resolve, reject) => {
        const legacyBus = translating(bus, reject);
        buses.set(bus, legacyBus);
        Promise.try(() => executor.execute(legacyContext(context) as never, legacyBus as never)).catch(reject);
      }),
    cancelTask: (taskId, bus) => executor.cancelTask(taskId, buses.get(bus) as never),
  };
}

/** The bus itself is the same in both versions. Only what travels on it differs. */
function translating(bus: ExecutionEventBus, onFault: (error: Error) => void): ExecutionEventBus {
  const forward = (event: LegacyEvent): void => {
    try {
      const { payload } = legacyPushNotificationToV1StreamResponse(event);
      bus.publish({ kind: payload?.$case, data: payload?.value } as AgentExecutionEvent);
      if (event.final) bus.finished();
    } catch (error) {
      onFault(new Fatal(`The executor published an event that is not A2A 0.3: ${describeError(error)}`));
    }
  };
  return new DefaultExecutionEventBus().on("event", (event) => forward(event)).on("finished", () => bus.finished());
}

function legacyContext({ userMessage, taskId, contextId, task, referenceTasks, context }: RequestContext): object {
  const carrier = { ...a2a.Task.fromJSON({ id: taskId, contextId, status: {} }), history: [userMessage] };
  return {
    userMessage: legacyTask(carrier).history?.[0],
    taskId,
    contextId,
    task: task && legacyTask(task),
    referenceTasks: referenceTasks?.map(legacyTask),
    context,
  };
}

/** The SDK exports its translation into 0.3 only as this serializer. */
function legacyTask(value: a2a.Task): { history?: object[] } {
  return JSON.parse(new V03PushNotificationSerializer().serialize({ payload: { $case: "task", value } }).body);
}
