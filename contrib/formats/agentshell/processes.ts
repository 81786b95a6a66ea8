import type { Context, SourceFile } from 'agent-apps';
import { type Spawn as Job, spawn } from '../rnix/spawn.js';
import type { Run, Spawn } from './syntax.js';
import type { Result, Variables } from './variables.js';

export const labelOf = ({ line, column }: Spawn): string => `line ${line}:${column}`;

/** Starts a script's agents, and remembers how each has ended. */
export class Processes {
  readonly codes: Map<string, number> = new Map();
  /** The last failure of a call. Resuming tries that again. */
  cause: unknown;
  private pids = 0;

  constructor(
    private readonly variables: Variables,
    private readonly source: SourceFile,
    private readonly ctx: Context,
  ) {}

  /** Expands the intents now, and gives the function that runs them. */
  prepare({ stages, onError }: Run): () => Promise<Result> {
    const steps = stages.map((stage) => this.stepOf(stage));
    return async () => {
      let result: Result | undefined;
      for (const step of steps)
        if (!result?.code)
          result = await step(result && `[PIPE_INPUT]\n${result.text}\n[/PIPE_INPUT]\n\n`);
      return result?.code && onError ? this.stepOf(onError)() : (result as Result);
    };
  }

  private stepOf(stage: Spawn): (input?: string) => Promise<Result> {
    const flag = (name: string): string | undefined =>
      this.variables.expand(stage.flags[name] ?? '') || undefined;
    const job: Job = {
      ...{
        intent: this.variables.expand(stage.intent, true),
        label: labelOf(stage),
        agent: flag('agent'),
      },
      model: { id: flag('model'), provider: flag('provider') },
      fallback: { id: flag('fallback-model'), provider: flag('fallback-provider') },
    };
    return async (input = '') => {
      const pid = ++this.pids;
      const { text, code, tokens, error } = await spawn(
        { ...job, intent: input + job.intent },
        this.source,
        this.ctx,
      );
      this.codes.set(String(pid), code);
      this.cause = error ?? this.cause;
      return {
        text:
          'result-last-line' in stage.flags
            ? (text.trim().split('\n').at(-1) as string).trim()
            : text,
        code,
        tokens,
        pid,
      };
    };
  }
}
