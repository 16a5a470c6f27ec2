import type * as a2a from "@a2a-js/sdk";
import type { TaskState } from "../fold/state.ts";
import type { TaskView } from "../fold/view.ts";
import { cursorOf, keyOf, type ListKey } from "../store/listing.ts";
import type { TaskReader } from "../task-reader.ts";
import type { Circumstances } from "./call.ts";
import { Fault } from "./fault.ts";
import { bytesOf, latest, WIRE_STATES, wireTask } from "./wire.ts";

const DEFAULT_PAGE_SIZE = 50;
/** A hundred tasks could weigh gigabytes. This much also fits what gRPC clients take by default. */
const MAX_PAGE_BYTES = 3 * 1024 * 1024;

export async function listTasks(
  reader: TaskReader,
  params: a2a.ListTasksRequest,
  { caller, agent }: Circumstances,
): Promise<a2a.ListTasksResponse> {
  const { status, statusTimestampAfter, pageSize = DEFAULT_PAGE_SIZE, historyLength, includeArtifacts } = params;
  const filter = {
    agent: agent.name,
    contextId: params.contextId || undefined,
    state: (Object.keys(WIRE_STATES) as TaskState[]).find((state) => WIRE_STATES[state] === status),
    updatedSince: statusTimestampAfter ? Date.parse(statusTimestampAfter) : undefined,
  };
  const page = await reader.list(caller, filter, pageSize, params.pageToken ? placeOf(params.pageToken) : undefined);

  const views: TaskView[] = [];
  let next = page.next;
  let room = MAX_PAGE_BYTES;
  for (const { id } of page.tasks) {
    const whole = reader.view(id);
    const view = includeArtifacts ? whole : { ...whole, artifacts: [] };
    room -= bytesOf([...view.artifacts, ...latest(view.history, historyLength)]);
    if (room < 0 && views.length > 0) {
      next = views.at(-1)?.task;
      break;
    }
    views.push(view);
  }
  const tasks = views.map((view) => wireTask(view, historyLength));
  return { tasks, nextPageToken: next ? cursorOf(next) : "", pageSize, totalSize: page.total };
}

function placeOf(token: string): ListKey {
  const key = keyOf(token);
  if (key) return key;
  throw new Fault("INVALID_PARAMS", "pageToken is not one that ListTasks gave. Leave it out to start over.");
}
