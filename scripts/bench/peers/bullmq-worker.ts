import { Worker } from "bullmq";

const { REDIS_URL = "", QUEUE = "" } = process.env;
const connection = { url: REDIS_URL };

new Worker(QUEUE, async (job) => job.data.text, { connection, concurrency: 16 });
