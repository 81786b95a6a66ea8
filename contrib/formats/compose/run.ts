import type { Context, SourceFile } from 'agent-apps';
import { LoadError, listOf, loadAgent, whyNot } from '../rnix/agents.js';
import { type Spawn, spawn } from '../rnix/spawn.js';
import { together } from '../shared/calls.js';
import { toText } from '../shared/values.js';
import { type Entry, layersOf, type Plan } from './plan.js';

/** One line of the summary. */
export interface Line {
  name: string;
  pid: number;
  exit_code: number;
  elapsed_ms: number;
  tokens: number;
  output: string;
  error?: string;
}

const weights = new Map([
  ['high', 10],
  ['low', 1],
]);
const weightOf = ({ settings }: Entry): number => weights.get(toText(settings.priority)) ?? 5;
const positive = (value: unknown): number | undefined =>
  Number(value) > 0 ? Number(value) : undefined;

export function modelOf({ settings }: Entry, plan: Plan): { id?: string; provider?: string } {
  const [id, provider] = ['model', 'provider'].map(
    (key) => toText(settings[key] || plan.settings[key]) || undefined,
  );
  return { id, provider };
}

export class Composition {
  /** The failures of calls, which resuming tries again. */
  readonly causes: unknown[] = [];
  private readonly done = new Map<string, Line>();
  private readonly pool: number | undefined;
  private readonly weight: number;
  private pids = 0;

  constructor(
    private readonly plan: Plan,
    private readonly source: SourceFile,
    private readonly ctx: Context,
  ) {
    this.pool = positive(plan.settings.token_budget);
    this.weight = [...plan.entries.values()].reduce((sum, entry) => sum + weightOf(entry), 0);
  }

  get tokens(): number {
    return [...this.done.values()].reduce((sum, { tokens }) => sum + tokens, 0);
  }

  async run(): Promise<Line[]> {
    for (const layer of layersOf(this.plan)) {
      const isSpent = this.pool !== undefined && this.tokens >= this.pool;
      for (const line of await together(layer.map((entry) => this.runEntry(entry, isSpent))))
        this.done.set(line.name, line);
    }
    return [...this.done.values()];
  }

  private async runEntry(entry: Entry, isSpent: boolean): Promise<Line> {
    const { name, needs } = entry;
    const unstarted = (error: string, code = 1): Line => ({
      name,
      pid: 0,
      exit_code: code,
      elapsed_ms: 0,
      tokens: 0,
      output: '',
      error,
    });
    const failed = needs.find((other) => this.done.get(other)?.exit_code !== 0);
    if (failed) return unstarted(`It depends on ${failed}, which has failed`);
    if (isSpent) return unstarted('The token_budget is spent', 2);
    const [pid, started] = [++this.pids, Date.now()];
    try {
      const { text, code, tokens, error } = await spawn(this.jobOf(entry), this.source, this.ctx);
      if (error) this.causes.push(error);
      return {
        name,
        pid,
        exit_code: code,
        elapsed_ms: Date.now() - started,
        tokens,
        output: text,
        error: error?.message,
      };
    } catch (error) {
      if (error instanceof LoadError) return unstarted(error.message);
      throw error;
    }
  }

  private jobOf(entry: Entry): Spawn {
    const { name, intent, needs, settings } = entry;
    const { pool, source } = this;
    const outputs = needs
      .map((other) => this.done.get(other) as Line)
      .filter(({ output }) => output.trim() !== '');
    const sections = outputs.map((line) => `### ${line.name} output:\n${line.output}`);
    const candidates = listOf(settings.candidates);
    const chosen =
      toText(settings.agent) ||
      (candidates.find((other) => !whyNot(other, source)) ?? candidates[0]);
    return {
      ...{ intent, label: name, skills: settings.skills, model: modelOf(entry, this.plan) },
      agent: chosen ?? (loadAgent(name, source) && name),
      upstream:
        sections.length > 0 ? `## Upstream Agent Output\n${sections.join('\n\n')}` : undefined,
      tokens: positive(settings.max_tokens) ?? positive(settings.context_budget),
      share: pool && Math.max(1, Math.floor((pool * weightOf(entry)) / this.weight)),
      timeout: positive(settings.timeout_ms),
    };
  }
}
