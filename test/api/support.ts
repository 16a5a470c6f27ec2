import { noise } from "../support/secrets.ts";

export const KEYS = {
  ci: noise(32, undefined, "ci"),
  bot: noise(32, undefined, "bot"),
  ops: noise(32, undefined, "ops"),
};

/** Two ordinary callers, and "ops", who is an admin. */
export const WITH_KEYS = {
  MESH_API_KEYS: Object.entries(KEYS)
    .map(([name, key]) => `${name}:${key}`)
    .join(","),
  MESH_ADMINS: "ops",
};

export const as = (name: keyof typeof KEYS) => ({ caller: { name, admin: name === "ops" } });

/** Calls /api as one caller. A request reads "GET /tasks". */
export function client(url: string, name?: keyof typeof KEYS) {
  return async (request: string, body?: unknown) => {
    const [method, path] = request.split(" ");
    const response = await fetch(`${url}/api${path}`, {
      method,
      headers: name ? { Authorization: `Bearer ${KEYS[name]}` } : {},
      body: body instanceof Uint8Array ? body : JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, text, body: text ? JSON.parse(text) : undefined };
  };
}
