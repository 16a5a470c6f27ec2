import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { Field, Form, type Values } from "../components/form.tsx";
import { Logo } from "../components/masthead.tsx";
import { Problem } from "../components/states.tsx";
import { Failure, request } from "../gateway/http.ts";
import { signIn } from "../gateway/session.ts";
import { useAction, useTitle } from "../hooks.ts";

const HINT = "One of the keys in MESH_API_KEYS, or a JWT. It is kept until you close this tab.";

export function SignInView({ refusal }: { refusal?: string }): JSX.Element {
  useTitle("Sign in");
  const action = useAction();
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => input.current?.focus(), []);

  const submit = (values: Values): void =>
    action.run(async () => {
      const key = values.key?.trim().replace(/^bearer +/i, "") ?? "";
      if (!/^[!-~]+$/.test(key)) throw new Failure("A key has only ASCII letters, digits and signs. Copy it again.");
      await request("api/tasks?limit=1", { key });
      signIn(key);
    });

  return (
    <main class="sign-in">
      <Form class="card stack" onSubmit={submit}>
        <Logo />
        <h1>This gateway needs a key</h1>
        <Field label="Key" hint={HINT}>
          {(ties) => <input {...ties} ref={input} name="key" type="password" autocomplete="off" required />}
        </Field>
        <Problem failure={action.failure ?? (refusal ? new Failure(refusal) : undefined)} />
        <button type="submit" class="button primary" aria-busy={action.busy}>
          Sign in
        </button>
      </Form>
    </main>
  );
}
