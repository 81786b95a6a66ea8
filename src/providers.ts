// The types of a provider, which is the skill `agent-<name>` that runs a model's loop.
import type { Data, Schema } from './core/data.js';

/**
 * A tool, as a model is told of it.
 * @example const now: ProviderTool = { name: 'now', description: 'The time', params: {} };
 */
export interface ProviderTool {
  name: string;
  description: string;
  params: Schema;
}

/**
 * What a provider is called with. It returns the model's last text.
 * @example export default (ctx: Context, { prompt }: ProviderArgs) => `You said: ${prompt}`;
 */
export interface ProviderArgs<Model = Data> {
  prompt: string;
  system: string;
  /** The exchanges that came before the prompt. */
  history: { role: 'user' | 'assistant'; text: string }[];
  /** The settings under `model`, with their defaults filled in. */
  model: Model;
  tools: ProviderTool[];
}

/**
 * What a provider finds in `ctx.locals.agent`. It keeps the rules of the run.
 * @example
 * const agent = ctx.locals.agent as ProviderAgent;
 * agent.beginRequest();
 */
export interface ProviderAgent {
  /** The result is in, and the provider should make no further request. */
  readonly finished: boolean;
  /** To be called before each request to the model. Throws if the run must end. */
  beginRequest(): void;
  /** Runs a tool under the model's rules. It never rejects: a failure is text for the model. */
  callTool(name: string, input: unknown): Promise<{ text: string; failed: boolean }>;
  streamText(text: string): void;
  reportReasoning(text: string): void;
  reportCommentary(text: string): void;
  /** Ends a request. `cacheRead` and `cacheWrite` are parts of `input`. */
  reportUsage(tokens: {
    input: number;
    output: number;
    cacheRead?: number;
    cacheWrite?: number;
  }): void;
}
