import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { Masthead } from "./components/masthead.tsx";
import { Empty, Guarded } from "./components/states.tsx";
import { useLock } from "./gateway/session.ts";
import { useFileDrop } from "./hooks.ts";
import { go, link, type Route, useRoute } from "./router.ts";
import { AgentsView } from "./views/agents.tsx";
import { DeadLettersView } from "./views/dead-letters.tsx";
import { SchedulesView } from "./views/schedules.tsx";
import { SendView } from "./views/send.tsx";
import { SignInView } from "./views/sign-in.tsx";
import { TaskView } from "./views/task/index.tsx";
import { TasksView } from "./views/tasks.tsx";

export function App(): JSX.Element {
  const lock = useLock();
  return lock ? <SignInView refusal={lock.refusal} /> : <Dashboard />;
}

function Dashboard(): JSX.Element {
  const route = useRoute();
  const main = useRef<HTMLElement>(null);
  const [files, setFiles] = useState<File[]>([]);
  const dragging = useFileDrop((dropped) => {
    setFiles((earlier) => [...earlier, ...dropped]);
    if (route.view !== "send") go(link("send"));
  });

  // As after a real page load, the keyboard and a screen reader start at the top of the new view.
  const place = `${route.view}/${route.id}`;
  const lastPlace = useRef(place);
  useEffect(() => {
    if (lastPlace.current === place) return;
    lastPlace.current = place;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);

  return (
    <>
      <button type="button" class="button skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <Masthead view={route.view} />
      <main ref={main} tabIndex={-1}>
        <Guarded key={place}>
          {route.view === "send" ? <SendView query={route.query} files={files} onFiles={setFiles} /> : viewAt(route)}
        </Guarded>
      </main>
      {dragging && <div class="drop-cover">Drop to attach to a new task</div>}
    </>
  );
}

function viewAt({ view, id, query }: Route): JSX.Element {
  switch (view) {
    case "agents":
      return <AgentsView />;
    case "tasks":
      return id ? <TaskView id={id} /> : <TasksView query={query} />;
    case "schedules":
      return <SchedulesView />;
    case "dead-letters":
      return <DeadLettersView />;
    default:
      return (
        <Empty title="There is no such page">
          <a href={link("agents")}>Go to the agents</a>
        </Empty>
      );
  }
}
