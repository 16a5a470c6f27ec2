import type { ComponentChildren, JSX } from "preact";
import type { AgentList, AgentStatus, DeadLetterList, TaskList } from "../../../api/types.ts";
import { Badge, PageHeading, type Tone } from "../components/basics.tsx";
import { LatencyChart, RateChart } from "../components/charts.tsx";
import { Icon } from "../components/icon.tsx";
import { Loaded } from "../components/states.tsx";
import { count, number } from "../format.ts";
import { GATEWAY } from "../gateway/session.ts";
import { usePoll } from "../hooks.ts";
import { link } from "../router.ts";

export function AgentsView(): JSX.Element {
  const polled = usePoll<AgentList>("api/agents");
  return (
    <>
      <PageHeading title="Agents" lead="Who is at work now, and how the last 30 minutes went." />
      <Loaded from={polled}>
        {({ agents }) => (
          <>
            <Attention agents={agents} />
            <Totals agents={agents} />
            <div class="agents">
              {agents.toSorted(byRelevance).map((agent) => (
                <AgentCard key={agent.name} agent={agent} />
              ))}
            </div>
          </>
        )}
      </Loaded>
    </>
  );
}

/** Agents that nobody runs and nobody waits for come last. */
function byRelevance(a: AgentStatus, b: AgentStatus): number {
  const idle = ({ workers, backlog }: AgentStatus): number => Number(workers.length + backlog === 0);
  return idle(a) - idle(b);
}

function Attention({ agents }: { agents: AgentStatus[] }): JSX.Element {
  const questions = usePoll<TaskList>("api/tasks?state=input-required&limit=1").data?.total ?? 0;
  const deadLetters = usePoll<DeadLetterList>("api/dead-letters", 5000).data?.total ?? 0;
  const stranded = agents.filter(({ workers, backlog }) => workers.length === 0 && backlog > 0);
  return (
    <div class="attention">
      {stranded.map(({ name, backlog }) => (
        <Call key={name} tone="bad" href={link("tasks", { agent: name, all: "true" })}>
          No worker runs <strong>{name}</strong>, which has {count(backlog, "task")} waiting. Start one with{" "}
          <code>a2a-mesh worker {name}</code>.
        </Call>
      ))}
      {deadLetters > 0 && (
        <Call tone="bad" href={link("dead-letters")}>
          <strong>{count(deadLetters, "dead letter")}</strong> to run again or discard.
        </Call>
      )}
      {questions > 0 && (
        <Call tone="warn" href={link("tasks", { state: "input-required" })}>
          <strong>{count(questions, "task")}</strong> waiting for an answer.
        </Call>
      )}
    </div>
  );
}

function Call({ tone, href, children }: { tone: Tone; href: string; children: ComponentChildren }): JSX.Element {
  return (
    <a class={`notice ${tone}`} href={href}>
      <span>{children}</span>
      <Icon name="arrow" />
    </a>
  );
}

function Totals({ agents }: { agents: AgentStatus[] }): JSX.Element {
  const sum = (read: (agent: AgentStatus) => number): number => agents.reduce((all, each) => all + read(each), 0);
  const totals = {
    Workers: new Set(agents.flatMap(({ workers }) => workers)).size,
    Running: sum(({ running }) => running),
    Backlog: sum(({ backlog }) => backlog),
    Ended: sum(({ recent }) => recent.ended),
    Failed: sum(({ recent }) => recent.failed),
  };
  return (
    <dl class="card totals">
      {Object.entries(totals).map(([name, amount]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{number(amount)}</dd>
        </div>
      ))}
    </dl>
  );
}

function AgentCard({ agent }: { agent: AgentStatus }): JSX.Element {
  const { name, description, workers, backlog, running, concurrency, recent } = agent;
  const unserved = backlog > 0 ? "bad" : "calm";
  return (
    <article class="card agent" aria-label={name}>
      <header>
        <h2>{name}</h2>
        <Badge tone={workers.length > 0 ? "good" : unserved}>
          {workers.length > 0 ? count(workers.length, "worker") : "No worker"}
        </Badge>
      </header>
      <p class="muted description">{description}</p>
      <div class="charts">
        <RateChart recent={recent} />
        <LatencyChart recent={recent} />
      </div>
      <AgentDetails agent={agent} />
      <footer>
        <span class="muted small">
          {number(running)}
          {concurrency !== undefined && ` of ${number(concurrency)}`} running · {number(backlog)} in backlog
        </span>
        <span class="actions">
          <a class="button quiet" href={link("tasks", { agent: name, all: "true" })} aria-label={`Tasks of ${name}`}>
            Tasks
          </a>
          <a class="button" href={link("send", { agent: name })} aria-label={`Send to ${name}`}>
            Send
          </a>
        </span>
      </footer>
    </article>
  );
}

function AgentDetails({ agent: { name, version, skills, workers } }: { agent: AgentStatus }): JSX.Element {
  return (
    <details>
      <summary>Card and workers</summary>
      <dl class="facts">
        {skills.map((skill) => (
          <div key={skill.id}>
            <dt>{skill.name}</dt>
            <dd>{skill.description}</dd>
            <dd class="tags">
              {skill.tags.map((tag) => (
                <code key={tag}>{tag}</code>
              ))}
            </dd>
          </div>
        ))}
        <div>
          <dt>Workers</dt>
          <dd>{workers.join(", ") || <code>a2a-mesh worker {name}</code>}</dd>
        </div>
        <div>
          <dt>Version {version}</dt>
          <dd>
            <a href={new URL(`agents/${name}/.well-known/agent-card.json`, GATEWAY).href}>agent-card.json</a>
          </dd>
        </div>
      </dl>
    </details>
  );
}
