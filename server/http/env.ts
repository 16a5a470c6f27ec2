import type { Caller } from "../refusal.ts";

/** What the app's middleware gives every route that needs credentials. */
export interface MeshEnv {
  Variables: { caller: Caller };
}
