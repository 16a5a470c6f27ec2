import { setDefaultTimeout } from "bun:test";

// Tests wait for conditions, so this only bounds a hang, on a machine of any speed.
setDefaultTimeout(90_000);

// Nothing from this machine's shell or .env may steer a test, least of all towards a real model.
for (const name of Object.keys(process.env)) {
  if (/^(MESH_|OPENAI_|ANTHROPIC_|OTEL_|WORKER_ID$|PORT$|HOST$)/.test(name)) delete process.env[name];
}
