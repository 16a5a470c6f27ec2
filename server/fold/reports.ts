import type { EventOf } from "../../shared/events.ts";
import { textOf } from "../../shared/message.ts";
import type { Report, ReportOf } from "../../shared/reports.ts";
import { createRoot, end, enforceDeadline, fail, keepDeadLetter } from "./lifecycle.ts";
import { keepOutput, overflowing, retract, write } from "./output.ts";
import { requestRun, vacate } from "./queueing.ts";
import { ancestors, type Holder, type Task, type Turn, tokensLeft } from "./state.ts";
import { reportProgress } from "./status.ts";
import { ask, call, retry, sleep } from "./waits.ts";

const MAX_JOURNAL_ENTRIES = 10_000;
const MAX_JOURNAL_BYTES = 64 * 1024 * 1024;

/** Takes the holder's next report. A zombie's, and a repeat, change nothing. */
export function takeReport(turn: Turn, { task: id, lease, n, report }: EventOf<"run.reported">): void {
  const task = turn.state.task(id);
  const holder = task?.holder;
  if (!task || holder?.lease !== lease || n !== holder.reports + 1 || enforceDeadline(turn, task)) return;
  holder.reports = n;
  const newId = report.kind === "call" ? report.task : report.kind === "step" ? report.starts?.task : undefined;
  if (newId !== undefined && turn.state.task(newId))
    return fail(turn, task, "Its worker gave a new task an id in use.");
  apply(turn, task, holder, report);

  if (task.entries + task.waits.length > MAX_JOURNAL_ENTRIES || task.bytes > MAX_JOURNAL_BYTES) {
    fail(
      turn,
      task,
      "The task's journal passed 10,000 steps and waits, or 64 MiB. Go on in a new task, with task.start().",
    );
  }
  const tooLarge = report.kind === "output" && overflowing(turn, task);
  if (tooLarge) fail(turn, tooLarge, "The result passed 10 MiB. Store it elsewhere and return its address.");
}

function apply(turn: Turn, task: Task, holder: Holder, report: Report): void {
  switch (report.kind) {
    case "status":
      return reportProgress(turn, task, report.parts, report.metadata);
    case "output":
      return write(turn, task, report);
    case "spent":
      return spend(turn, task, report);
    case "step":
      return recordStep(turn, task, report);
    case "retry":
      return retry(turn, task, report);
    case "call":
      return call(turn, task, report);
    case "ask":
      return ask(turn, task, report);
    case "sleep":
      return sleep(turn, task, report);
    case "detached":
      holder.job = undefined;
      return;
    case "suspended":
      return suspend(turn, task, report);
    case "released":
      vacate(turn, task, "released");
      return requestRun(turn, task);
    case "finished":
      return finish(turn, task, report);
  }
}

function recordStep(
  turn: Turn,
  task: Task,
  { name, startedAt, cursor, value, failure, starts }: ReportOf<"step">,
): void {
  if (failure) retract(turn, task, (draft) => draft.step === name);
  keepOutput(task, cursor, name);
  turn.state.addEntry(task, { name, kind: "step", startedAt, at: turn.at, value, failure });
  task.bytes += JSON.stringify(value ?? null).length;
  task.crashes = 0;
  if (starts) {
    const received = { message: starts.message, by: task.caller };
    const options = { runAt: turn.at + (starts.afterMs ?? 0) };
    createRoot(turn, {
      id: starts.task,
      agent: starts.agent,
      received,
      options,
      contextId: task.contextId,
      trace: starts.trace,
    });
  }
}

function spend(turn: Turn, task: Task, { input, output }: ReportOf<"spent">): void {
  for (const payer of [task, ...ancestors(turn.state, task)]) {
    const used = payer.usage.find(({ agent }) => agent === task.agent);
    if (used) Object.assign(used, { input: used.input + input, output: used.output + output });
    else payer.usage.push({ agent: task.agent, input, output });

    const left = payer.parent ? undefined : tokensLeft(payer);
    if (left !== undefined) turn.effects.push({ kind: "budget", root: payer.id, tokensLeft: left });
  }
}

function suspend(turn: Turn, task: Task, { cursor }: ReportOf<"suspended">): void {
  if (cursor) keepOutput(task, cursor);
  vacate(turn, task, "suspended");
  task.crashes = 0;
  turn.stirred.add(task.id);
}

function finish(turn: Turn, task: Task, { state, parts, metadata, bare, exhausted }: ReportOf<"finished">): void {
  if (exhausted) keepDeadLetter(turn, task, textOf(parts ?? []));
  end(turn, task, { state, parts, metadata, bare });
}
