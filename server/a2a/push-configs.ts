import type * as a2a from "@a2a-js/sdk";
import type { Webhook } from "../../shared/events.ts";
import { describeError } from "../../shared/logger.ts";
import { checkTarget } from "../../shared/outbound.ts";
import type { Gateway } from "../gateway.ts";
import type { Circumstances } from "./call.ts";
import { Fault, quote } from "./fault.ts";

type Config = a2a.TaskPushNotificationConfig;

/** In 0.3 a task's config need not have a name. */
const UNNAMED = "default";

/** A task's webhooks, as A2A's push notification configs. Their credentials go in and never come out. */
export class PushConfigs {
  constructor(private readonly gateway: Gateway) {}

  async webhookOf({ id, url, token, authentication }: Config, { version }: Circumstances): Promise<Webhook> {
    try {
      await checkTarget(url, this.gateway.base.settings.MESH_ALLOW_HOSTS);
    } catch (error) {
      throw new Fault("INVALID_PARAMS", `The push notification config's url is refused. ${describeError(error)}`);
    }
    return {
      // Named after its URL, a config that is sent twice is stored once.
      id: id || (version === "0.3" ? UNNAMED : Bun.SHA256.hash(url, "hex").slice(0, 16)),
      url,
      version,
      token: token || undefined,
      authentication: authentication && {
        scheme: authentication.scheme,
        credentials: authentication.credentials || undefined,
      },
    };
  }

  async create(config: Config, request: Circumstances): Promise<Config> {
    await this.gateway.reader.find(request.caller, config.taskId);
    const webhook = await this.webhookOf(config, request);
    await this.gateway.writer.saveWebhook(request.caller, config.taskId, webhook);
    return configOf(config.taskId, webhook);
  }

  async get({ taskId, id }: a2a.GetTaskPushNotificationConfigRequest, request: Circumstances): Promise<Config> {
    const webhooks = await this.webhooksOf(taskId, request);
    const webhook = webhooks.find((each) => each.id === (id || UNNAMED)) ?? (id ? undefined : webhooks[0]);
    if (webhook) return configOf(taskId, webhook);
    throw new Fault("TASK_NOT_FOUND", `Push notification config ${quote(id || UNNAMED)} not found on this task.`);
  }

  async list(
    { taskId, pageSize, pageToken }: a2a.ListTaskPushNotificationConfigsRequest,
    request: Circumstances,
  ): Promise<a2a.ListTaskPushNotificationConfigsResponse> {
    const webhooks = await this.webhooksOf(taskId, request);
    const start = pageToken ? webhooks.findIndex(({ id }) => id === pageToken) : 0;
    if (start < 0) throw new Fault("INVALID_PARAMS", "pageToken is not of this list. Leave it out to start over.");
    const end = start + (pageSize || webhooks.length);
    const configs = webhooks.slice(start, end).map((webhook) => configOf(taskId, webhook));
    return { configs, nextPageToken: webhooks[end]?.id ?? "" };
  }

  private async webhooksOf(taskId: string, { caller }: Circumstances): Promise<Webhook[]> {
    const { reader } = this.gateway;
    // A task that has ended is found without a look at the log, yet its configs can still change.
    if ((await reader.find(caller, taskId)).phase === "ended") await reader.freshen();
    return reader.current(taskId).webhooks;
  }
}

function configOf(taskId: string, { id, url, authentication }: Webhook): Config {
  const scheme = authentication && { scheme: authentication.scheme, credentials: "" };
  return { tenant: "", taskId, id, url: withoutUserInfo(url), token: "", authentication: scheme };
}

function withoutUserInfo(address: string): string {
  const url = new URL(address);
  if (!url.username && !url.password) return address;
  url.username = "";
  url.password = "";
  return url.href;
}
