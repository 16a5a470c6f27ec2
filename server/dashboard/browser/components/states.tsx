import type { ComponentChildren, JSX } from "preact";
import { useErrorBoundary } from "preact/hooks";
import type { Failure } from "../gateway/http.ts";
import type { Polled } from "../hooks.ts";

export function Empty({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  return (
    <div class="card empty">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

export function Problem({ failure }: { failure: Failure | undefined }): JSX.Element | null {
  if (!failure) return null;
  return (
    <p class="notice bad" role="alert">
      {failure.message}
    </p>
  );
}

interface LoadedProps<Data> {
  from: Polled<Data>;
  /** What to do about a failure that will not pass. */
  remedy?: ComponentChildren;
  children(data: Data): ComponentChildren;
}

/** Shows its children once there is data, and until then why there is none. */
export function Loaded<Data>({ from: { data, failure }, remedy, children }: LoadedProps<Data>): JSX.Element {
  if (data) return <>{children(data)}</>;
  if (!failure) return <div class="card loading" role="status" aria-label="Loading" />;
  return (
    <Empty title={failure.passing ? "Waiting for the gateway" : "This cannot be shown"}>
      <p role="alert">{failure.message}</p>
      {failure.passing ? <p>This page goes on by itself once the gateway is back.</p> : remedy}
    </Empty>
  );
}

/** A view that cannot be drawn leaves the rest of the page working. */
export function Guarded({ children }: { children: ComponentChildren }): JSX.Element {
  const [error] = useErrorBoundary((error) => console.error(error));
  if (!error) return <>{children}</>;
  return (
    <Empty title="This cannot be shown">
      <p role="alert">The gateway's answer is not what this page expects. If it was upgraded, reload the page.</p>
    </Empty>
  );
}
