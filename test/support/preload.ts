// Tests wait for conditions, so the timeout only bounds a hang, on a machine of any speed.
// Bun has no setting for it and resets it for each file, so each file is given the call as it loads.
Bun.plugin({
  name: "test timeout",
  setup(build) {
    build.onLoad({ filter: /\.test\.ts$/ }, async ({ path }) => ({
      contents: `require("bun:test").setDefaultTimeout(90_000);${await Bun.file(path).text()}`,
      loader: "ts",
    }));
  },
});

// Nothing from this machine's shell or .env may steer a test, least of all towards a real model.
for (const name of Object.keys(process.env)) {
  if (/^(MESH_|OPENAI_|ANTHROPIC_|OTEL_|WORKER_ID$|PORT$|HOST$)/.test(name)) delete process.env[name];
}
