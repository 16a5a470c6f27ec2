import { connect } from "amqplib";
import { inputOf, replyTo, type SendRequest, serveJson } from "../support/bare-a2a.ts";

const { AMQP_URL = "", QUEUE = "" } = process.env;
const connection = await connect(AMQP_URL, { noDelay: true });
const channel = await connection.createConfirmChannel();
const { queue: replies } = await channel.assertQueue("", { exclusive: true });
const waiting = new Map<string, (result: string) => void>();

await channel.consume(
  replies,
  (reply) => {
    if (!reply) return;
    waiting.get(reply.properties.correlationId)?.(reply.content.toString());
    waiting.delete(reply.properties.correlationId);
  },
  { noAck: true },
);

serveJson(async (request: SendRequest) => {
  const correlationId = request.params.message.messageId;
  const result = new Promise<string>((resolve) => waiting.set(correlationId, resolve));
  channel.sendToQueue(QUEUE, Buffer.from(inputOf(request)), { persistent: true, correlationId, replyTo: replies });
  return replyTo(request, await result);
});
