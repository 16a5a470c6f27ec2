import type { JSX } from "preact";
import { currentKey, GATEWAY, signOut } from "../gateway/session.ts";
import { usePoll } from "../hooks.ts";
import { link } from "../router.ts";
import { Icon } from "./icon.tsx";

const VIEWS = { agents: "Agents", tasks: "Tasks", schedules: "Schedules", "dead-letters": "Dead letters" };

export function Masthead({ view }: { view: string }): JSX.Element {
  const { failure } = usePoll("readyz");
  return (
    <header class="masthead">
      <div class="masthead-bar">
        <a class="brand" href={link("agents")}>
          <Logo />
          a2a-mesh
        </a>
        <nav aria-label="Views">
          {Object.entries(VIEWS).map(([name, label]) => (
            <a key={name} href={link(name)} aria-current={name === view ? "page" : undefined}>
              {label}
            </a>
          ))}
        </nav>
        <div class="actions">
          {currentKey() && (
            <button type="button" class="button quiet" onClick={() => signOut()}>
              Sign out
            </button>
          )}
          <a class="button primary" href={link("send")}>
            <Icon name="plus" />
            New task
          </a>
        </div>
      </div>
      <div role="status">
        {failure && (
          <p class="outage warn">
            <strong>Reconnecting.</strong> {failure.message.replace(/\.?$/, ".")} What you see may be out of date.
          </p>
        )}
      </div>
    </header>
  );
}

export function Logo(): JSX.Element {
  return <img class="logo" src={new URL("ui/icon.svg", GATEWAY).href} alt="" />;
}
