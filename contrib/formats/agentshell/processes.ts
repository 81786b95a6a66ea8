import type { Context, SourceFile } from 'agent-apps';
import { type Job, spawn } from '../rnix/spawn.js';
import type { Run, Spawn } from './syntax.js';
import type { Result, Variables } from './variables.js';

/** Runs one agent. `input` goes before its intent. */
type Step = (input?: string) => Promise<Result>;

/** Starts a script's agents, and remembers how each has ended. */
export class Processes {
  /** The exit code of each pid. */
  readonly codes: Map<string, number> = new Map();
  /** The last failure of a call. Resuming tries that again. */
  cause: unknown;
  private lastPid = 0;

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
      for (const step of steps) {
        const input = result ? `[PIPE_INPUT]\n${result.text}\n[/PIPE_INPUT]\n\n` : '';
        result = await step(input);
        if (result.code === 0) continue;
        if (!onError) break;
        const recover = this.stepOf(onError);
        return recover();
      }
      return result as Result;
    };
  }

  private stepOf(stage: Spawn): Step {
    const flag = (name: string): string | undefined =>
      this.variables.expand(stage.flags[name] ?? '') || undefined;
    const job: Job = {
      intent: this.variables.expand(stage.intent, { strict: true }),
      label: `line ${stage.line}:${stage.column}`,
      agent: flag('agent'),
      model: { id: flag('model'), provider: flag('provider') },
      fallback: { id: flag('fallback-model'), provider: flag('fallback-provider') },
    };
    return async (input = '') => {
      const pid = ++this.lastPid;
      const intent = input + job.intent;
      const { text, code, tokens, error } = await spawn({ ...job, intent }, this.source, this.ctx);
      this.codes.set(String(pid), code);
      this.cause = error ?? this.cause;
      const wantsLastLine = 'result-last-line' in stage.flags;
      return { text: wantsLastLine ? lastLineOf(text) : text, code, tokens, pid };
    };
  }
}

function lastLineOf(text: string): string {
  const lines = text.trim().split('\n');
  return (lines.at(-1) as string).trim();
}
