import type { ComponentChildren, JSX } from "preact";
import { useId, useRef } from "preact/hooks";

export type Values = Record<string, string | undefined>;

interface FormProps {
  class?: string;
  /** Gets the filled-in fields, and the value of the button that was pressed, by name. */
  onSubmit(values: Values): void;
  children: ComponentChildren;
}

/** A form that never leaves the page, and that Ctrl+Enter or ⌘+Enter submits from any field. */
export function Form({ onSubmit, ...props }: FormProps): JSX.Element {
  return (
    <form
      {...props}
      onSubmit={(event) => {
        event.preventDefault();
        const entries = [...new FormData(event.currentTarget, event.submitter)];
        onSubmit(
          Object.fromEntries(
            entries.flatMap(([name, value]) => (value && typeof value === "string" ? [[name, value]] : [])),
          ),
        );
      }}
      onKeyDown={(event) => {
        if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
        event.preventDefault();
        event.currentTarget.requestSubmit();
      }}
    />
  );
}

interface FieldProps {
  label: string;
  hint?: ComponentChildren;
  /** Makes the control, with the attributes that tie it to its label and hint. */
  children(ties: { id: string; "aria-describedby"?: string }): JSX.Element;
}

export function Field({ label, hint, children }: FieldProps): JSX.Element {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, "aria-describedby": hint ? `${id}-hint` : undefined })}
      {hint && (
        <p id={`${id}-hint`} class="muted small">
          {hint}
        </p>
      )}
    </div>
  );
}

interface ConfirmProps {
  label: string;
  question: string;
  consequence: string;
  onConfirm(): void;
}

/** A button for what cannot be undone. */
export function Confirm({ label, question, consequence, onConfirm }: ConfirmProps): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const confirm = (): void => {
    dialog.current?.close();
    onConfirm();
  };
  return (
    <>
      <button type="button" class="button danger" onClick={() => dialog.current?.showModal()}>
        {label}
      </button>
      <dialog ref={dialog} class="card" aria-label={question}>
        <h2>{question}</h2>
        <p class="muted">{consequence}</p>
        <div class="actions">
          <button type="button" class="button" onClick={() => dialog.current?.close()}>
            Keep it
          </button>
          <button type="button" class="button danger solid" onClick={confirm}>
            {label}
          </button>
        </div>
      </dialog>
    </>
  );
}
