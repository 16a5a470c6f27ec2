import { connect } from "amqplib";

const { AMQP_URL = "", QUEUE = "" } = process.env;
const connection = await connect(AMQP_URL, { noDelay: true });
const channel = await connection.createChannel();

await channel.prefetch(256);
await channel.consume(QUEUE, (job) => {
  if (!job) return;
  channel.sendToQueue(job.properties.replyTo, job.content, { correlationId: job.properties.correlationId });
  channel.ack(job);
});
