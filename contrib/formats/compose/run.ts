import type { Context, SourceFile } from 'agent-apps';
import { LoadError, listOf, loadAgent, whyUnavailable } from '../rnix/agents.js';
import { type Job, limitOf, spawn } from '../rnix/spawn.js';
import { type ModelPreference, together } from '../shared/calls.js';
import { toText } from '../shared/values.js';
import { type Entry, layersOf, type Plan } from './plan.js';

/** How one agent has ended, as the result of the run lists it. */
export interface Report {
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

export function modelPreferenceOf(entry: Entry, plan: Plan): ModelPreference {
  const setting = (key: string): string | undefined =>
    toText(entry.settings[key] || plan.settings[key]) || undefined;
  return { id: setting('model'), provider: setting('provider') };
}

function unstarted(name: string, error: string, code = 1): Report {
  return { name, pid: 0, exit_code: code, elapsed_ms: 0, tokens: 0, output: '', error };
}

export class Composition {
  /** The failures of calls, which resuming tries again. */
  readonly causes: unknown[] = [];
  private readonly reports = new Map<string, Report>();
  private readonly pool: number | undefined;
  private readonly totalWeight: number;
  private lastPid = 0;

  constructor(
    private readonly plan: Plan,
    private readonly source: SourceFile,
    private readonly ctx: Context,
  ) {
    this.pool = limitOf(plan.settings.token_budget);
    this.totalWeight = [...plan.entries.values()].reduce((sum, entry) => sum + weightOf(entry), 0);
  }

  get tokens(): number {
    return [...this.reports.values()].reduce((sum, { tokens }) => sum + tokens, 0);
  }

  async run(): Promise<Report[]> {
    for (const layer of layersOf(this.plan)) {
      const isSpent = this.pool !== undefined && this.tokens >= this.pool;
      const reports = await together(layer.map((entry) => this.runEntry(entry, isSpent)));
      for (const report of reports) this.reports.set(report.name, report);
    }
    return [...this.reports.values()];
  }

  private async runEntry(entry: Entry, isSpent: boolean): Promise<Report> {
    const { name, needs } = entry;
    const failed = needs.find((dependency) => this.reports.get(dependency)?.exit_code !== 0);
    if (failed) return unstarted(name, `It depends on ${failed}, which has failed`);
    if (isSpent) return unstarted(name, 'The token_budget is spent', 2);
    const pid = ++this.lastPid;
    const started = Date.now();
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
      if (error instanceof LoadError) return unstarted(name, error.message);
      throw error;
    }
  }

  private jobOf(entry: Entry): Job {
    const { name, intent, settings } = entry;
    return {
      intent,
      label: name,
      skills: settings.skills,
      model: modelPreferenceOf(entry, this.plan),
      agent: this.agentOf(entry),
      upstream: this.upstreamOf(entry),
      tokens: limitOf(settings.max_tokens) ?? limitOf(settings.context_budget),
      share: this.shareOf(entry),
      timeout: limitOf(settings.timeout_ms),
    };
  }

  /** The agent that an entry names, else its first usable candidate, else one of its own name. */
  private agentOf({ name, settings }: Entry): string | undefined {
    const named = toText(settings.agent);
    if (named) return named;
    const candidates = listOf(settings.candidates);
    if (candidates.length > 0) {
      return candidates.find((agent) => !whyUnavailable(agent, this.source)) ?? candidates[0];
    }
    return loadAgent(name, this.source) ? name : undefined;
  }

  private upstreamOf({ needs }: Entry): string | undefined {
    const sections = needs
      .map((dependency) => this.reports.get(dependency) as Report)
      .filter(({ output }) => output.trim() !== '')
      .map(({ name, output }) => `### ${name} output:\n${output}`);
    return sections.length > 0 ? `## Upstream Agent Output\n${sections.join('\n\n')}` : undefined;
  }

  private shareOf(entry: Entry): number | undefined {
    if (!this.pool) return undefined;
    return Math.max(1, Math.floor((this.pool * weightOf(entry)) / this.totalWeight));
  }
}
