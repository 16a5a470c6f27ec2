import { ON_QUEUE, type Phase } from "../fold/state.ts";
import type { Gateway } from "../gateway.ts";
import type { Histogram } from "./histogram.ts";
import { deadLetterCounts, openTasks, queuedSince } from "./queries.ts";
import { type AgentCounts, type Recorder, UNKNOWN_AGENT } from "./recorder.ts";

interface Sample {
  value: number;
  labels?: Record<string, string>;
  metricName?: string;
}

/** A metric with all its series, as prom-client writes it in JSON. */
export interface Family {
  name: string;
  help: string;
  type: "counter" | "gauge" | "histogram";
  values: Sample[];
}

/** What has happened to tasks since this gateway started. */
export function countedFamilies(gateway: Gateway, recorder: Recorder): Family[] {
  const each = (read: (counts: AgentCounts) => number | Sample[]): Sample[] =>
    byAgent(gateway, (agent) => read(recorder.of(agent)));
  const histogram = (name: string, help: string, pick: (counts: AgentCounts) => Histogram): Family => ({
    name,
    help,
    type: "histogram",
    values: each((counts) => samplesOf(name, pick(counts))),
  });

  return [
    counter(
      "mesh_tasks_accepted_total",
      "Tasks created, children included.",
      each((counts) => counts.accepted),
    ),
    counter(
      "mesh_tasks_ended_total",
      "Tasks that reached a final state.",
      each((counts) => split("outcome", counts.ended)),
    ),
    counter(
      "mesh_retries_total",
      "Attempts that threw and are tried again.",
      each((counts) => counts.retries),
    ),
    counter(
      "mesh_crashes_total",
      "Runs whose worker died or froze.",
      each((counts) => counts.crashes),
    ),
    counter(
      "mesh_tokens_total",
      "Model tokens used.",
      each((counts) => split("direction", counts.tokens)),
    ),
    counter(
      "mesh_cache_hits_total",
      "Model calls answered from the cache.",
      each((counts) => counts.cacheHits),
    ),
    histogram(
      "mesh_first_output_seconds",
      "From a task's creation to its first output.",
      (counts) => counts.firstOutput,
    ),
    histogram("mesh_task_duration_seconds", "From a task's creation to its end.", (counts) => counts.duration),
  ];
}

/** How the mesh stands now. */
export function standingFamilies(gateway: Gateway, recorder: Recorder): Family[] {
  const { store, clock } = gateway.base;
  const open = Map.groupBy(openTasks(store), ({ agent }) => recorder.labelOf(agent));
  const dead = Map.groupBy(deadLetterCounts(store), ({ agent }) => recorder.labelOf(agent));
  const rowsIn = (label: string, phases: readonly Phase[]): { agent: string; count: number }[] =>
    open.get(label)?.filter(({ phase }) => phases.includes(phase)) ?? [];
  const inPhase = (phases: readonly Phase[]): Sample[] => byAgent(gateway, (label) => total(rowsIn(label, phases)));
  const backlogAge = (label: string): number =>
    rowsIn(label, ON_QUEUE).reduce((age, { agent }) => Math.max(age, clock.now() - queuedSince(store, agent)), 0) /
    1000;

  return [
    gauge("mesh_backlog_tasks", "Tasks that wait for a worker.", inPhase(ON_QUEUE)),
    gauge("mesh_backlog_age_seconds", "How long the oldest of them has waited.", byAgent(gateway, backlogAge)),
    gauge("mesh_held_tasks", "Tasks behind their agent's concurrency limit.", inPhase(["held"])),
    gauge("mesh_running_tasks", "Tasks on a worker.", inPhase(["running"])),
    gauge("mesh_waiting_tasks", "Tasks that wait for a child, an answer or a time.", inPhase(["waiting"])),
    gauge(
      "mesh_dead_letters",
      "Dead letters kept.",
      byAgent(gateway, (label) => total(dead.get(label) ?? [])),
    ),
    gauge(
      "mesh_workers",
      "Workers that serve the agent.",
      byAgent(gateway, (label) => gateway.directory.workersOf(label).length),
    ),
  ];
}

/** What differs from one gateway to the next. */
export function ownFamilies({ leads, replica }: Gateway, openStreams: number, lagSeconds: number): Family[] {
  const { user, system } = process.cpuUsage();
  return [
    gauge("mesh_ready", "1 if this gateway takes requests.", replica.trouble ? 0 : 1),
    gauge("mesh_leader", "1 if this gateway leads.", leads ? 1 : 0),
    gauge("mesh_log_lag_seconds", "How long a record takes to pass through the log.", lagSeconds),
    counter("mesh_skipped_records_total", "Malformed records and events skipped.", replica.reader.skipped),
    gauge("mesh_open_streams", "Streams that callers hold open.", openStreams),
    counter("process_cpu_seconds_total", "CPU time used.", (user + system) / 1e6),
    gauge("process_resident_memory_bytes", "Memory in use.", process.memoryUsage.rss()),
  ];
}

/** Every agent has its series from the start, so that a rate sees the first event too. */
function byAgent(gateway: Gateway, read: (agent: string) => number | Sample[]): Sample[] {
  const agents = [...gateway.directory.list().map(({ name }) => name), UNKNOWN_AGENT];
  return agents.flatMap((agent) =>
    asSamples(read(agent)).map((sample) => ({ ...sample, labels: { agent, ...sample.labels } })),
  );
}

function counter(name: string, help: string, values: number | Sample[]): Family {
  return { name, help, type: "counter", values: asSamples(values) };
}

function gauge(name: string, help: string, values: number | Sample[]): Family {
  return { name, help, type: "gauge", values: asSamples(values) };
}

function asSamples(values: number | Sample[]): Sample[] {
  return typeof values === "number" ? [{ value: values, labels: {} }] : values;
}

function split(label: string, values: Record<string, number>): Sample[] {
  return Object.entries(values).map(([key, value]) => ({ value, labels: { [label]: key } }));
}

function samplesOf(name: string, histogram: Histogram): Sample[] {
  return [
    ...histogram.buckets().map(({ le, value }) => ({ metricName: `${name}_bucket`, value, labels: { le } })),
    { metricName: `${name}_sum`, value: histogram.sum },
    { metricName: `${name}_count`, value: histogram.count },
  ];
}

function total(rows: { count: number }[]): number {
  return rows.reduce((sum, { count }) => sum + count, 0);
}
