import { DURATION_HINT, type Duration, parseDuration } from "../shared/duration.ts";
import type { Message, Part } from "../shared/message.ts";
import { agentName } from "../shared/profile.ts";
import { checkSize, contentOf, partsOfInput, partsOfValue } from "./content.ts";
import { Fatal } from "./errors.ts";
import type { Run } from "./run.ts";
import type { AgentTask, Content } from "./task.ts";
import { currentTraceparent } from "./tracing.ts";

/** What the journal holds of an answered question. */
export interface RecordedAnswer {
  message: Message;
  by: string;
  at: number;
}

const runs = new WeakMap<AgentTask, Run>();

/** For adapters, which need more of A2A than `AgentTask` offers. */
export function runOf(task: AgentTask): Run {
  const run = runs.get(task);
  if (!run)
    throw new Fatal("This agent and its worker come from different copies of a2a-mesh. Run the one it imports.");
  return run;
}

/** The face that a run shows to the agent's function. Its methods can be taken off it and passed around. */
export function agentTask(run: Run): AgentTask {
  const { brief, lease, host, output } = run;
  const download = (url: string): Promise<File> => run.during(host.download(url, lease.signal));
  const content = (parts: Part[]): Content => contentOf(parts, download);
  const newTask = (agent: string, input: string | Partial<Content>) => {
    const id = host.clock.id();
    const message = { messageId: id, parts: checkSize(partsOfInput(input), `The input for agent "${agent}"`) };
    return { task: id, agent: checkAgent(agent), message, trace: currentTraceparent() };
  };

  const task: AgentTask = {
    ...content(brief.message.parts),
    id: lease.job.task,
    contextId: brief.contextId,
    agent: run.agent.profile.name,
    caller: brief.caller,
    metadata: brief.metadata ?? {},
    history: brief.history?.map(({ role, parts }) => ({ role, ...content(parts) })) ?? [],
    references: brief.references?.map(({ id, parts }) => ({ id, ...content(parts) })) ?? [],
    get signal() {
      return lease.signal;
    },
    get tokensLeft() {
      return run.tokensLeft;
    },
    get msLeft() {
      return Math.max(0, (brief.deadline ?? Infinity) - host.clock.now());
    },

    status(text) {
      const parts = checkSize([{ text: String(text) }], "The status");
      run.emit((step) => output.put(step, { kind: "status", parts }));
    },
    write(text, artifact = "result") {
      if (typeof text !== "string") throw new Fatal("task.write takes a string. Use task.artifact for data and files.");
      checkSize([{ text }], "The text");
      return run.emit((step) => output.write(step, checkArtifact(artifact), text)) ?? Promise.resolve();
    },
    artifact(name, value) {
      const parts = checkSize(partsOfValue(value), `Artifact "${name}"`);
      run.emit((step) =>
        output.put(step, { kind: "output", artifact: checkArtifact(name), parts, replace: true, last: true }),
      );
    },
    spend(tokens) {
      const [input, used] = [wholeTokens(tokens.input), wholeTokens(tokens.output)];
      run.tokensLeft -= input + used;
      lease.report({ kind: "spent", input, output: used, cached: tokens.cached ? true : undefined });
    },

    step<T>(name: string, body: (step: { key: string }) => T | Promise<T>) {
      const key = (): string => Bun.SHA256.hash(`${lease.job.task} ${name}`, "hex").slice(0, 32);
      return run.step(name, () => body({ key: key() })) as Promise<T>;
    },
    call(name, agent, input, { timeout, streamTo } = {}) {
      const result = run.wait(name, "call", () => ({
        kind: "call",
        name,
        ...newTask(agent, input),
        timeoutMs: optionalMs(timeout, "timeout"),
        streamTo: streamTo === undefined ? undefined : checkArtifact(streamTo),
      }));
      return quietly(result.then((parts) => content(parts as Part[])));
    },
    start(name, agent, input, { after } = {}) {
      const starts = { ...newTask(agent, input), afterMs: optionalMs(after, "after") };
      return run.step(name, () => starts.task, starts) as Promise<string>;
    },
    ask(name, question, { timeout } = {}) {
      const result = run.wait(name, "ask", () => ({
        kind: "ask",
        name,
        parts: checkSize([{ text: String(question) }], "The question"),
        state: "input-required",
        timeoutMs: optionalMs(timeout, "timeout"),
      })) as Promise<RecordedAnswer | undefined>;
      return quietly(
        result.then((got) => got && { ...content(got.message.parts), by: got.by, at: new Date(got.at).toISOString() }),
      );
    },
    sleep(name, duration) {
      return run.wait(name, "sleep", () => ({
        kind: "sleep",
        name,
        forMs: toMs(duration, "duration"),
      })) as Promise<void>;
    },

    agents: () => run.during(host.agents()),
    fetch: download,
  };
  runs.set(task, run);
  return task;
}

/** A promise that the agent may await later, or never, without its failure ending the process. */
function quietly<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

function toMs(duration: Duration, subject: string): number {
  const ms = parseDuration(duration);
  if (ms === undefined) throw new Fatal(`The ${subject} ${JSON.stringify(duration)} must be ${DURATION_HINT}.`);
  return ms;
}

function optionalMs(duration: Duration | undefined, subject: string): number | undefined {
  return duration === undefined ? undefined : toMs(duration, subject);
}

function wholeTokens(count: number): number {
  return count > 0 ? Math.min(Math.ceil(count), 1e12) : 0;
}

function checkAgent(name: string): string {
  const { error } = agentName.safeParse(name);
  if (error) throw new Fatal(`The agent name ${JSON.stringify(name)} ${error.issues[0]?.message}.`);
  return name;
}

function checkArtifact(name: string): string {
  if (typeof name === "string" && name !== "" && name.length <= 500) return name;
  throw new Fatal('An artifact needs a name of 1 to 500 characters, such as "report".');
}
