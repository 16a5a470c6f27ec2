import { encodeBundle, queueName } from "../../shared/jobs.ts";
import type { Office } from "./office.ts";

interface OpenBundle extends PromiseWithResolvers<void> {
  readonly size: number;
  readonly jobs: string[];
}

/** Puts the jobs that one record calls for in as few messages as their workers allow. None waits for a later record. */
export class Bundler {
  private readonly open = new Map<string, OpenBundle>();

  constructor(private readonly office: Office) {}

  /** Resolves once the broker has confirmed the message that holds the job. */
  enqueue(agent: string, job: string): Promise<void> {
    const bundle = this.open.get(agent) ?? this.begin(agent);
    if (bundle.jobs.push(job) >= bundle.size) this.send(agent, bundle);
    return bundle.promise;
  }

  /** Sends the bundles that are not full. */
  flush(): void {
    for (const [agent, bundle] of this.open) this.send(agent, bundle);
  }

  private begin(agent: string): OpenBundle {
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const bundle = { promise, resolve, reject, size: this.office.directory.bundleSize(agent), jobs: [] };
    this.open.set(agent, bundle);
    return bundle;
  }

  private send(agent: string, { jobs, resolve, reject }: OpenBundle): void {
    this.open.delete(agent);
    const body = jobs.length > 1 ? encodeBundle(jobs) : jobs.join();
    this.office.broker.enqueue(queueName(agent, false), body).then(resolve, reject);
  }
}
