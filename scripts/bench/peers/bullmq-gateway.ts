import { Queue, QueueEvents } from "bullmq";
import { inputOf, replyTo, type SendRequest, serveJson } from "../support/bare-a2a.ts";

const { REDIS_URL = "", QUEUE = "" } = process.env;
const connection = { url: REDIS_URL };
const queue = new Queue(QUEUE, { connection, defaultJobOptions: { removeOnComplete: true } });
const events = new QueueEvents(QUEUE, { connection, lastEventId: "0-0" });
const waiting = new Map<string, (result: string) => void>();

// Cheaper than `waitUntilFinished`, which asks Redis once more for each job.
events.on("completed", ({ jobId, returnvalue }) => {
  waiting.get(jobId)?.(returnvalue);
  waiting.delete(jobId);
});

serveJson(async (request: SendRequest) => {
  const jobId = request.params.message.messageId;
  const result = new Promise<string>((resolve) => waiting.set(jobId, resolve));
  await queue.add("echo", { text: inputOf(request) }, { jobId });
  return replyTo(request, await result);
});
