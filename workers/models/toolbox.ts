import { describeError } from "../../shared/logger.ts";
import type { JsonObject } from "../../shared/message.ts";
import { Fatal } from "../errors.ts";
import type { AgentTask } from "../task.ts";
import { askApproval } from "./approval.ts";
import { parseArguments, type ToolCall, type ToolResult, type ToolSpec } from "./conversation.ts";
import type { Tool } from "./tool.ts";

const MAX_CALLS_IN_A_TURN = 16;
const MAX_RESULT_CHARS = 50_000;

export type Redact = (text: string) => string | Promise<string>;

/** The tools of one loop. Whatever a model asks for, nothing outside it runs. */
export class Toolbox {
  readonly #tools = new Map<string, Tool>();

  constructor(
    private readonly task: AgentTask,
    tools: Tool[],
    private readonly signal: AbortSignal,
    private readonly redact: Redact,
  ) {
    for (const tool of tools) {
      if (this.#tools.has(tool.name)) throw new Fatal(`Two tools are called "${tool.name}". Give each its own name.`);
      this.#tools.set(tool.name, tool);
    }
  }

  get specs(): ToolSpec[] {
    return [...this.#tools.values()].map(({ name, description, schema }) => ({ name, description, schema }));
  }

  /** One after another, as a call may depend on what the one before it did. Each is a step, a refused one too. */
  async run(name: string, calls: ToolCall[]): Promise<ToolResult[]> {
    const results: ToolResult[] = [];
    for (const [index, call] of calls.entries()) {
      const step = `${name}:tool:${index + 1}`;
      const cleared =
        index < MAX_CALLS_IN_A_TURN
          ? await this.#clear(step, call)
          : `At most ${MAX_CALLS_IN_A_TURN} calls run in a turn.`;
      const result = await this.task.step(step, ({ key }) =>
        typeof cleared === "string" ? failure(call, cleared) : this.#execute(call, cleared, key),
      );
      results.push(result);
    }
    return results;
  }

  /** What to run, or why the call may not run. */
  async #clear(step: string, call: ToolCall): Promise<{ tool: Tool; input: JsonObject } | string> {
    const tool = this.#tools.get(call.name);
    if (!tool) return `This agent has no tool called ${JSON.stringify(call.name)}.`;
    const input = parseArguments(call);
    if (!input) return "The arguments must be one JSON object.";
    const fault = tool.check(input);
    if (fault) return `The arguments are not valid. ${fault}`;
    if (!tool.approval) return { tool, input };

    const shown = `\`\`\`json\n${JSON.stringify(input, null, 2)}\n\`\`\``;
    const question = `Agent "${this.task.agent}" wants to run the tool \`${tool.name}\` with:\n\n${shown}\n\nMay it?`;
    const { approved } = await askApproval(this.task, `${step}:approval`, question);
    return approved ? { tool, input } : "The caller refused this call, so it did not run. Do not try it another way.";
  }

  async #execute(call: ToolCall, { tool, input }: { tool: Tool; input: JsonObject }, key: string): Promise<ToolResult> {
    this.task.status(`Using the tool ${tool.name}`);
    try {
      this.signal.throwIfAborted();
      const value = await tool.run(input, { key, signal: this.signal });
      const text = typeof value === "string" ? value : JSON.stringify(value);
      return { call, text: await this.#fit(text || "Done."), failed: false };
    } catch (error) {
      this.task.signal.throwIfAborted();
      return failure(call, await this.#fit(describeError(error)));
    }
  }

  /** Redacts past the cut, as a secret cut in two would no longer be recognised. */
  async #fit(text: string): Promise<string> {
    const redacted = await this.redact(text.slice(0, 2 * MAX_RESULT_CHARS));
    if (text.length <= MAX_RESULT_CHARS) return redacted;
    return `${redacted.slice(0, MAX_RESULT_CHARS).toWellFormed()}\n[Cut here, out of ${text.length} characters.]`;
  }
}

function failure(call: ToolCall, reason: string): ToolResult {
  return { call, text: `Error: ${reason}`, failed: true };
}
