import { z } from "zod";
import { Fatal } from "../errors.ts";
import type { AgentTask } from "../task.ts";
import { callModel } from "./call.ts";
import type { Said, Turn } from "./conversation.ts";
import { ModelFailed } from "./failure.ts";
import { mcpTools } from "./mcp/tools.ts";
import type { StreamOptions } from "./relay.ts";
import { jsonSchemaOf, type Tool } from "./tool.ts";
import { type Redact, Toolbox } from "./toolbox.ts";

export interface GenerateOptions<Output extends z.ZodObject | undefined = undefined> {
  system?: string;
  prompt: string;
  /** Turns before the prompt, such as `task.history`. */
  history?: { role: "user" | "agent"; text: string }[];
  /** The tools that `MESH_MCP` grants the agent are added to these. */
  tools?: Tool[];
  /** The answer's shape. An answer that misses it is sent back once, with the faults. */
  output?: Output;
  /** Writes the text to the caller as it comes. Not together with `output`. */
  stream?: boolean | StreamOptions;
  /** Turns in which the model may use tools, 8 by default. After them it must conclude. */
  maxSteps?: number;
  /** Output tokens in one turn, 8,192 by default. */
  maxTokens?: number;
  /** Applied to the prompt, the history and every tool result before a model sees them. */
  redact?: Redact;
  /** Gives up with the reason "aborted". The task's own signal always applies. */
  signal?: AbortSignal;
}

export interface Generated<Output> {
  /** The model's last turn. */
  text: string;
  output: Output;
  /** The model that gave it, which may be a fallback. */
  model: string;
  /** Every tool call of the loop, with what the model was told of it. */
  calls: { tool: string; result: string; failed: boolean }[];
}

type Parsed<Output> = Output extends z.ZodObject ? z.output<Output> : undefined;

const CONCLUDE = "You have reached the limit of tool calls. Give your final answer now, from what you have.";

/**
 * Asks the agent's model, and runs the tools it calls. Each model call and tool call is a step named after `name`,
 * so call this outside any step. Throws `ModelFailed` if no usable answer comes.
 */
export async function generate<Output extends z.ZodObject | undefined = undefined>(
  task: AgentTask,
  name: string,
  options: GenerateOptions<Output>,
): Promise<Generated<Parsed<Output>>> {
  const { system = "", output, maxSteps = 8, maxTokens = 8192, redact = (text: string) => text } = options;
  if (output && options.stream) {
    throw new Fatal(
      `generate("${name}") has both "output" and "stream". Text that may need repair cannot be streamed.`,
    );
  }
  const stream = options.stream === true ? {} : options.stream || undefined;
  const signal = options.signal ? AbortSignal.any([task.signal, options.signal]) : task.signal;
  const schema = output && jsonSchemaOf(output);
  const turns = await opening(options, redact);

  // A wait for approval leaves this function pending, so a browser stays open until the loop really ends.
  await using mcp = await mcpTools(task, name, signal);
  const toolbox = new Toolbox(task, [...(options.tools ?? []), ...mcp.tools], signal, redact);
  let continues = false;

  const speak = async (step: string, mayUseTools: boolean): Promise<Said> => {
    const request = { system, turns, tools: toolbox.specs, mayUseTools, schema, maxTokens };
    const said = await callModel(task, step, { request, stream, continues, signal });
    continues ||= said.turn.text !== "";
    return said;
  };

  let said = await speak(`${name}:1`, maxSteps > 0);
  for (let step = 1; said.turn.calls.length > 0 && step <= maxSteps; step++) {
    turns.push(said.turn, { role: "tools", results: await toolbox.run(`${name}:${step}`, said.turn.calls) });
    if (step === maxSteps) turns.push({ role: "user", text: CONCLUDE });
    said = await speak(`${name}:${step + 1}`, step < maxSteps);
  }

  let result = read(said, output);
  if (typeof result === "string") {
    const complaint = `That answer cannot be used. ${result}\nGive it again, as JSON that fits the schema.`;
    turns.push(
      { role: "assistant", text: said.turn.text.trim() || "(nothing)", calls: [] },
      { role: "user", text: complaint },
    );
    said = await speak(`${name}:repair`, false);
    result = read(said, output);
  }
  if (typeof result === "string") {
    throw new ModelFailed(
      `${said.model} twice gave an answer of the wrong shape. ${result}`,
      "invalid",
      said.turn.text,
    );
  }
  const calls = turns
    .flatMap((turn) => (turn.role === "tools" ? turn.results : []))
    .map(({ call, text, failed }) => ({ tool: call.name, result: text, failed }));
  return { text: said.turn.text, output: result.output as Parsed<Output>, model: said.model, calls };
}

async function opening(
  { history = [], prompt }: Pick<GenerateOptions, "history" | "prompt">,
  redact: Redact,
): Promise<Turn[]> {
  if (!prompt.trim()) throw new Fatal("The prompt for the model is empty.");
  const turns: Turn[] = [];
  for (const { role, text } of [...history, { role: "user", text: prompt }]) {
    if (!text.trim()) continue;
    const redacted = await redact(text);
    turns.push(role === "user" ? { role: "user", text: redacted } : { role: "assistant", text: redacted, calls: [] });
  }
  return turns;
}

/** The answer, or what is wrong with it. */
function read({ turn: { text } }: Said, shape: z.ZodObject | undefined): { output: unknown } | string {
  if (!shape) return { output: undefined };
  let value: unknown;
  try {
    // Servers that do not enforce the schema often put a code fence or a sentence around the object.
    value = JSON.parse(text.slice(text.indexOf("{"), text.lastIndexOf("}") + 1));
  } catch {
    return "It is not a JSON object.";
  }
  const { data, error } = shape.safeParse(value);
  return error ? z.prettifyError(error).slice(0, 2000) : { output: data };
}
