import type { ComponentChildren, JSX } from "preact";
import type { TaskState } from "../../../api/types.ts";
import { dateTime, relative } from "../format.ts";
import { useNow, useTitle } from "../hooks.ts";

export type Tone = "good" | "busy" | "warn" | "bad" | "calm";

export const STATES: Record<TaskState, { label: string; tone: Tone }> = {
  submitted: { label: "Submitted", tone: "calm" },
  working: { label: "Working", tone: "busy" },
  "input-required": { label: "Needs input", tone: "warn" },
  "auth-required": { label: "Needs sign-in", tone: "warn" },
  completed: { label: "Completed", tone: "good" },
  failed: { label: "Failed", tone: "bad" },
  rejected: { label: "Rejected", tone: "bad" },
  canceled: { label: "Canceled", tone: "calm" },
};

interface Parent {
  children?: ComponentChildren;
}

export function Badge({ tone, children }: Parent & { tone: Tone }): JSX.Element {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function StateBadge({ state }: { state: TaskState }): JSX.Element {
  return <Badge tone={STATES[state].tone}>{STATES[state].label}</Badge>;
}

export function Time({ at }: { at: string }): JSX.Element {
  return (
    <time dateTime={at} title={dateTime(at)}>
      {relative(at, useNow(5000))}
    </time>
  );
}

/** Its children are the page's actions. */
export function PageHeading({ title, lead, children }: Parent & { title: string; lead: string }): JSX.Element {
  useTitle(title);
  return (
    <header class="page-heading">
      <div>
        <h1>{title}</h1>
        <p class="muted">{lead}</p>
      </div>
      {children}
    </header>
  );
}

export function Panel({ title, aside, children }: Parent & { title: string; aside?: ComponentChildren }): JSX.Element {
  return (
    <section class="card panel" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {aside && <div class="muted small">{aside}</div>}
      </header>
      {children}
    </section>
  );
}
