const DEFAULTS = {
  AMQP_URL: "amqp://127.0.0.1:5672",
  REDIS_URL: "redis://127.0.0.1:6379",
  POSTGRES_URL: "postgres://postgres@127.0.0.1:5432/postgres",
};

/** A server that runs already. The benchmark uses it under names of its own, and changes none of its settings. */
export function serverUrl(name: keyof typeof DEFAULTS): string {
  const url = process.env[name]?.trim() || DEFAULTS[name];
  if (["127.0.0.1", "localhost", "[::1]"].includes(URL.parse(url)?.hostname ?? "")) return url;
  throw new Error(`${name} must be one URL on loopback, such as ${DEFAULTS[name]}: the load stays on this machine.`);
}
