import { V03PushNotificationSerializer } from "@a2a-js/sdk/compat/v0_3/server";
import { V1PushNotificationSerializer } from "@a2a-js/sdk/server";
import type { Task } from "../fold/state.ts";
import { viewOf } from "../fold/view.ts";
import type { Store } from "../store/store.ts";
import { streamEventOf } from "../task-reader.ts";
import type { Version } from "./call.ts";
import { taskEvent, wireEvent } from "./wire.ts";

export interface PushPayload {
  contentType: string;
  body: string;
}

/** What a webhook is sent for one update: in 1.0 the event of the stream, in 0.3 the task as it then stood. */
export function pushPayload(version: Version, store: Store, task: Task, seq: number): PushPayload {
  if (version === "0.3") return new V03PushNotificationSerializer().serialize(taskEvent(viewOf(store, task, seq)));
  const [update] = seq > 1 ? store.updates(task, seq - 1, seq) : [];
  const event = update ? wireEvent(task, streamEventOf(store, task, update, seq)) : taskEvent(viewOf(store, task, seq));
  return new V1PushNotificationSerializer().serialize(event);
}
